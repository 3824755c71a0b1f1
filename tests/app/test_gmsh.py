"""One small Gmsh model in all four formats, with all that stock GridIn fails on."""

import struct
import unittest

from program import ProgramTest

NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (0, 1), 5: (1, 1), 6: (2, 1), 9: (7, 7)}
NAMES = [(1, 1, "in & <out>"), (1, 3, "interface"), (1, 4, "ends"), (2, 5, "sand")]
# Dimension, element type, physical groups, elements. The group 2 and the region 6
# have no name, two sides have no tag, and the last triangle is inverted.
ENTITIES = [(1, 1, [1, 4], [(1, 4)]), (1, 1, [2, 4], [(3, 6)]), (1, 1, [3], [(2, 5)]),
            (2, 3, [5], [(1, 2, 5, 4)]), (2, 2, [6], [(2, 3, 6), (2, 5, 6)])]


def gmsh_file(version, binary, nodes=NODES, entities=ENTITIES, one_entity=False, partition=(), parametric=False):
    def record(layout, *values):
        return struct.pack("=" + layout, *values) if binary else (" ".join(map(str, values)) + "\n").encode()

    def section(name, body):
        return f"${name}\n".encode() + body + (b"\n" if body[-1:] != b"\n" or binary else b"") + f"$End{name}\n".encode()

    names = f"{len(NAMES)}\n" + "".join(f'{d} {tag} "{name}"\n' for d, tag, name in NAMES)
    text = section("MeshFormat", f"{version} {int(binary)} 8\n".encode() + (record("i", 1) if binary else b""))
    text += f"$PhysicalNames\n{names}$EndPhysicalNames\n".encode()

    if version == "2.2":
        rows = [(kind, group, 1 if one_entity else e + 1, element) for e, (_, kind, groups, elements) in enumerate(entities)
                for group in groups for element in elements]
        text += section("ParametricNodes" if parametric else "Nodes", f"{len(nodes)}\n".encode() + b"".join(
            record("i3d2id", n, *(x + (0,))[:3], 1, 1, 0.5) if parametric else record("i3d", n, *(x + (0,))[:3]) for n, x in nodes.items()))
        n_tags = 2 + len(partition)
        return text + section("Elements", f"{len(rows)}\n".encode() + b"".join(
            record(f"{4 + n_tags + len(element)}i", *((kind, 1, n_tags, n + 1) if binary else (n + 1, kind, n_tags)),
                   group, entity, *partition, *element)
            for n, (kind, group, entity, element) in enumerate(rows)))

    text += section("Entities", record("4Q", *(sum(e[0] == d for e in entities) for d in range(4))) + b"".join(
        record(f"i6dQ{len(groups)}iQ", e + 1, *[0] * 6, len(groups), *groups, 0) for e, (_, _, groups, _) in enumerate(entities)))
    text += section("Nodes", record("4Q", 1, len(nodes), min(nodes), max(nodes)) + record("3iQ", entities[-1][0], len(entities), 0, len(nodes))
                    + b"".join(record("Q", n) for n in nodes) + b"".join(record("3d", *(x + (0,))[:3]) for x in nodes.values()))
    count = sum(len(entity[3]) for entity in entities)
    body, tags = record("4Q", len(entities), count, 1, count), iter(range(1, count + 1))
    for e, (dimension, kind, _, elements) in enumerate(entities):
        body += record("3iQ", dimension, e + 1, kind, len(elements))
        body += b"".join(record(f"{1 + len(element)}Q", next(tags), *element) for element in elements)
    return text + section("Elements", body)


class Gmsh(ProgramTest):
    FLOW = ["Method = mimetic", "Boundary/Pressure = in & <out>: 1; 2: 0", "Permeability/Regions = sand: 1; 6: 4, 9"]

    def check(self, content, *more, ranks=1):
        summary = self.solve(f"Mesh/File = {self.write('model.txt', content)}", *self.FLOW, *more, ranks=ranks)
        self.assertEqual(set(summary["boundary_flux"]), {"in & <out>", "2", "ends", "ymin", "ymax"})
        self.assert_close(summary["boundary_flux"]["2"], 0.8, 1e-12)
        self.assertAlmostEqual(summary["boundary_flux"]["ends"], 0, 12)
        self.assertIn('"interface" has no face on the boundary', self.last.stderr)

    def test_all_formats(self):
        for version in ["2.2", "4.1"]:
            for binary in [False, True]:
                with self.subTest(version=version, binary=binary):
                    self.check(gmsh_file(version, binary))
                    self.check(gmsh_file(version, binary), "Mesh/Refinements = 2", ranks=3)

    def test_groups_of_one_elementary_entity_stay_apart(self):
        for binary in [False, True]:
            self.check(gmsh_file("2.2", binary, one_entity=True))

    def test_partitions_and_parametric_nodes(self):
        for binary in [False, True]:
            self.check(gmsh_file("2.2", binary, partition=(2, 1, -2), parametric=True))

    def test_all_solids_in_one_mesh(self):
        # A cube, a prism beside it, a pyramid on the cube, and a tetrahedron on that.
        points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1), (2, 0, 0), (2, 0, 1),
                  (0.5, 0.5, 2), (0.5, -1, 1.5)]
        entities = [(3, kind, [5], [element]) for kind, element in [
            (5, (1, 2, 3, 4, 5, 6, 7, 8)), (6, (2, 3, 9, 6, 7, 10)), (7, (5, 6, 7, 8, 11)), (4, (5, 6, 11, 12))]]
        mesh = self.write("solids.msh", gmsh_file("4.1", False, dict(enumerate(points, 1)), entities))
        for refinements, cells in [(0, 4), (1, 34)]:
            summary = self.solve(f"Mesh/File = {mesh}", f"Mesh/Refinements = {refinements}", "Boundary/Pressure = all: x - 2 * z",
                                 "Permeability/Expression = 2; 1; 3", "Exact solution/Velocity = -2; 0; 6", ranks=1 + refinements)
            self.assertEqual((summary["cells"], summary["regions"]), (cells, 1))
            self.assertLess(summary["errors"]["flux_max"], 1e-9)

    def test_second_order_elements_get_a_notice(self):
        nodes = {1: (0, 0), 2: (1, 0), 3: (0, 1), 4: (0.5, -0.1), 5: (0.5, 0.5), 6: (0, 0.5)}
        mesh = self.write("curved.msh", gmsh_file("4.1", False, nodes, [(2, 9, [5], [(1, 2, 3, 4, 5, 6)])]))
        summary = self.solve(f"Mesh/File = {mesh}", "Boundary/Pressure = all: x")
        self.assert_close(summary["boundary_flux"]["xmin"], 1, 1e-12)
        self.assertIn("taken as straight", self.last.stderr)

    def test_as_editors_save_them(self):
        text = gmsh_file("4.1", False).decode()
        for content in [text.replace("\n", "\r\n"), text.encode("utf-8-sig"), text.encode("utf-16"), "A title\n" + text.rstrip()]:
            self.check(content)

    def test_a_script_beside_the_mesh_is_not_run(self):
        self.write("model.txt.opt", "Mesh.ScalingFactor = 2;\nDelete All;\n")
        self.check(gmsh_file("2.2", False))

    def test_inverted_hexahedra(self):
        nodes = {1 + x + 3 * y + 6 * z: (x, y, z) for x in range(3) for y in range(2) for z in range(2)}
        entities = [(3, 5, [5], [(1, 2, 5, 4, 7, 8, 11, 10), (3, 9, 8, 2, 6, 12, 11, 5)[::-1]])]
        mesh = self.write("hex.msh", gmsh_file("4.1", True, nodes, entities))
        summary = self.solve(f"Mesh/File = {mesh}", "Mesh/Refinements = 1", "Boundary/Pressure = xmin: 1; xmax: 0", ranks=2)
        self.assert_close(summary["boundary_flux"]["xmax"], 0.5, 1e-12)

    def test_refusals(self):
        def mesh(content):
            return f"Mesh/File = {self.write('bad.msh', content)}"

        good = gmsh_file("2.2", False)
        for ranks in [1, 2]:
            self.refused("truncated", mesh(good[:-40]), ranks=ranks)
            self.refused("damaged", mesh(good.replace(b"$Nodes\n7", b"$Nodes\n7000000000")), ranks=ranks)
            self.refused("damaged", mesh(good.replace(b"2 3 6\n", b"2 3 66\n")), ranks=ranks)
            self.refused("flat or not convex", mesh(gmsh_file("2.2", False, {**NODES, 4: (0.6, 0.4)})), ranks=ranks)
        for version, binary, tag in [("2.2", True, "i"), ("4.1", True, "Q"), ("2.2", False, ""), ("4.1", False, "")]:
            # The last triangle gets the tag of the one before it.
            last = 7 if version == "2.2" else 5
            record = (lambda n: struct.pack("=" + tag, n)) if binary else (lambda n: b"\n%d " % n)
            content = gmsh_file(version, binary)
            place = content.rindex(record(last + 1), 0, content.rindex(b"\n$End") - 3 * struct.calcsize(tag))
            with self.subTest(version=version, binary=binary):
                self.refused("the tag", mesh(content[:place] + record(last) + content[place + len(record(last)):]))
        for version, tag in [("2.2", "i"), ("4.1", "Q")]:
            # An eighth node, at another place, gets the tag of the fifth.
            content = gmsh_file(version, True, {**NODES, 777: (1.2, 1)}).split(b"$Nodes")
            head, _, tail = content[1].rpartition(struct.pack("=" + tag, 777))
            with self.subTest(version=version):
                self.refused('have the tag "5"', mesh(content[0] + b"$Nodes" + head + struct.pack("=" + tag, 5) + tail))
        self.refused("one plane", mesh(gmsh_file("2.2", False, {**NODES, 3: (2, 0, 0.1)})))
        self.refused("neither a Gmsh mesh", mesh("Point(1) = {0, 0, 0};"))
        self.refused('the region "6" has no permeability', mesh(good), "Permeability/Regions = sand: 1")
        self.refused('no boundary "0"', mesh(good), "Boundary/Pressure = 0: 1")
        self.refused("already has a condition", mesh(good), "Boundary/Pressure = ends: 1; 2: 0")


if __name__ == "__main__":
    unittest.main()
