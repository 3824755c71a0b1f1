"""Degree, curved Gmsh meshes and goals, through the program."""

import itertools
import math
import pathlib
import unittest

from program import BOX, ProgramTest, read_array
from test_gmsh import gmsh_file

# Gmsh's element types, with their nodes on a grid of three points along each axis.
QUAD = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
TRIANGLES = [[(0, 0), (2, 0), (0, 2), (1, 0), (1, 1), (0, 1)], [(2, 2), (0, 2), (2, 0), (1, 2), (1, 1), (2, 1)]]
HEXAHEDRON = [tuple(map(int, word)) for word in
              "000 200 220 020 002 202 222 022 100 010 001 210 201 120 221 021 102 012 212 122 110 101 011 211 121 112 111".split()]
CORNERS = [[tuple(2 * (d in axes[:v]) for d in range(3)) for v in range(4)] for axes in itertools.permutations(range(3))]
TETRAHEDRA = [corners + [tuple((a + b) // 2 for a, b in zip(corners[v], corners[w])) for v, w in [(0, 1), (1, 2), (0, 2), (0, 3), (2, 3), (1, 3)]]
              for corners in CORNERS]
ELEMENTS = {11: TETRAHEDRA, 10: [QUAD], 16: [QUAD[:8]], 9: TRIANGLES, 12: [HEXAHEDRON], 17: [HEXAHEDRON[:20]]}


def quarter_ring(kind, n=6, mirrored=False):
    """Radii from 1 to 2, with the group 1 inside and 2 outside. In 3D it has the height one."""
    dimension = len(ELEMENTS[kind][0][0])
    tags, nodes = {}, {}

    def tag(i, j, k=0):
        radius, angle = 1 + i / 4, (-1 if mirrored else 1) * math.pi / 4 * j / n
        number = tags.setdefault((i, j, k), len(tags) + 1)
        nodes[number] = (radius * math.cos(angle), radius * math.sin(angle), k / 2)
        return number

    cells = [tuple(tag(2 * i + node[0], 2 * j + node[1], *node[2:]) for node in element)
             for i, j in itertools.product(range(2), range(n)) for element in ELEMENTS[kind]]
    face_kind, faces = ((1, [[(0, 0), (2, 0)]]) if dimension == 2 else (3, [QUAD[:4]]) if kind != 11 else
                        (2, [[(0, 0), (2, 0), (2, 2)], [(0, 0), (0, 2), (2, 2)]]))
    sides = [(dimension - 1, face_kind, [group], [tuple(tag(i, 2 * j + a, b) for a, b in face) for j in range(n) for face in faces])
             for group, i in [(1, 0), (2, 4)]]
    return gmsh_file("4.1", False, nodes, sides + [(dimension, kind, [5], cells)])


class Degree(ProgramTest):
    def test_a_cubic_pressure_is_exact_and_shown(self):
        exact = "x^3 - 3*x*y^2"
        for method, ranks in [("automatic", 1), ("multipoint", 3), ("hybrid-rt", 2), ("hybrid-bdm", 1)]:
            summary = self.solve("Mesh/Cells = 3, 2", "Degree = 4", f"Method = {method}", f"Boundary/Pressure = all: {exact}",
                                 f"Exact solution/Pressure = {exact}", "Exact solution/Velocity = 3*y^2 - 3*x^2; 6*x*y",
                                 "Output/Probes = 0.1, 0.7", ranks=ranks)
            self.assertEqual(summary["degree"], 4)
            self.assertLess(summary["errors"]["energy"], 1e-9)
            self.assertAlmostEqual(summary["probes"][0]["pressure"], 0.001 - 0.147, 9)
        piece = self.output / "solution.vtu"
        points, pressures = read_array(piece, None), read_array(piece, "pressure")
        self.assertEqual(len(pressures), 6 * 25)
        for x, y, pressure in zip(points[0::3], points[1::3], pressures, strict=True):
            self.assertAlmostEqual(pressure, x**3 - 3 * x * y**2, 9)

    def test_second_order_meshes_stay_curved(self):
        flow, tolerance = math.pi / 2 / math.log(2), 2e-5
        for kind, mirrored in [(10, False), (10, True), (16, False), (9, True), (12, True), (17, False), (11, False)]:
            with self.subTest(kind=kind, mirrored=mirrored):
                ring = [f"Mesh/File = {self.write('ring.msh', quarter_ring(kind, mirrored=mirrored))}", "Boundary/Pressure = 1: 1; 2: 0",
                        "Mesh/Refinements = 2"]
                straight = self.solve(*ring)["boundary_flux"]["2"]
                self.assertIn("taken as straight", self.last.stderr)
                self.assertGreater(abs(straight / flow - 1), 20 * tolerance)
                self.assert_close(self.solve(*ring, "Degree = 2", ranks=2)["boundary_flux"]["2"], flow, tolerance)
                self.assertNotIn("taken as straight", self.last.stderr)

    def test_a_curved_mesh_is_refined_for_a_goal(self):
        summary = self.solve(f"Mesh/File = {self.write('ring.msh', quarter_ring(9))}", "Boundary/Pressure = 1: 1; 2: 0", "Degree = 2",
                             "Adaptivity/Goal boundary = 2", "Adaptivity/Tolerance = 1e-6", "Output/Probes = 1.979, 0.26", ranks=2)
        self.assertEqual(summary["stop_reason"], "tolerance")
        self.assertEqual(summary["goal"]["value"], summary["boundary_flux"]["2"])
        self.assert_close(summary["goal"]["value"], math.pi / 2 / math.log(2), 2e-5)
        self.assertLessEqual(summary["seconds"]["estimate"], summary["seconds"]["mesh"])

    def test_the_other_tasks(self):
        layers = ["Mesh/Cells = 2, 2, 2", "Degree = 2", "Permeability/Expression = 1 + x"]
        # The nodal rule of degree 2 is Simpson's, here for the mean of 1 / K.
        resistance = sum(weight / (1 + i / 4) for i, weight in enumerate([1, 4, 2, 4, 1])) / 12
        self.assert_close(self.solve(*layers, "Task = upscale")["effective_permeability"][0][0], 1 / resistance, 1e-6)
        summary = self.solve("Mesh/Cells = 4, 1", "Degree = 4", "Task = transient", "Transient/End time = 0.1", "Transient/Steps = 200",
                             "Transient/Initial pressure = cos(pi*x)", "Exact solution/Pressure = exp(-pi^2*t) * cos(pi*x)",
                             "Output/Fields = false")
        self.assertLess(summary["errors"]["pressure_l2"], 2e-5)

    def test_refusals(self):
        self.refused("mimetic has only degree 1", *BOX, "Degree = 2", "Method = mimetic", ranks=2)
        self.refused("Degree", *BOX, "Degree = 0")
        self.refused("permeability rule", *BOX, "Degree = 2", "Discretization/Permeability rule = mean")
        self.refused("A goal needs", *BOX, "Adaptivity/Goal boundary = xmax")
        self.refused("is no goal", *BOX, "Adaptivity/Goal boundary = ymax", "Adaptivity/Cycles = 2", ranks=2)
        self.refused("no boundary", *BOX, "Adaptivity/Goal boundary = top", "Adaptivity/Cycles = 2")
        nodes = {1: (0, 0), 2: (1, 0), 3: (0, 1), 4: (0.5, 0.6), 5: (0.5, 0.5), 6: (0, 0.5)}
        folded = self.write("folded.msh", gmsh_file("4.1", False, nodes, [(2, 9, [5], [(1, 2, 3, 4, 5, 6)])]))
        self.refused("folds", f"Mesh/File = {folded}", "Degree = 2", ranks=2)

    def test_a_multiplier_allows_any_degree_and_adaptivity(self):
        deck = (pathlib.Path(__file__).parent / "cases" / "multx.DATA").read_text()
        keys = ["Mesh/File = grid.DATA", "Boundary/Pressure = xmin: 1; xmax: 0"]
        self.write("grid.DATA", deck)
        for more, ranks in [(["Degree = 2"], 1), (["Degree = 3", "Mesh/Refinements = 1"], 3), (["Adaptivity/Tolerance = 1e-6"], 2)]:
            summary = self.solve(*keys, *more, ranks=ranks)
            self.assert_close(summary["boundary_flux"]["xmax"], 1 / 8.5, 1e-8)
        self.assertEqual(summary["stop_reason"], "tolerance")
        self.assert_close(self.solve(keys[0], "Task = upscale", "Degree = 2")["effective_permeability"][0][0], 3 / 8.5, 1e-8)

        self.write("grid.DATA", deck.replace("0.1 2*1", "4 2*1"))
        self.refused("multiplier above 1", *keys, "Degree = 2", ranks=2)
        self.refused("multiplier above 1", *keys, "Adaptivity/Cycles = 2")


if __name__ == "__main__":
    unittest.main()
