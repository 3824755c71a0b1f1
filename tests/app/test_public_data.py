"""Other people's files, against values that were found independently."""

import unittest

from program import ProgramTest, data_directory

DATA = data_directory()


def layer(number):
    return ["Mesh/Cells = 60, 220", "Mesh/Size = 1200, 2200", f"Permeability/File = {DATA}/spe10/layer{number}_kx.txt",
            "Boundary/Pressure = ymin: 1; ymax: 0", "Output/Fields = false"]


class Spe10(ProgramTest):
    def total_flow(self, *arguments, ranks=1):
        return self.solve(*arguments, ranks=ranks)["boundary_flux"]["ymax"]

    def test_layers(self):
        for number, two_point, raviart_thomas in [(36, 0.13818243, 0.14350895), (85, 52.813333, 55.685515)]:
            for ranks in [1, 2, 3]:
                self.assert_close(self.total_flow(*layer(number), ranks=ranks), two_point, 1e-7)
            self.assert_close(self.total_flow(*layer(number), "Method = mimetic"), two_point, 1e-7)
            self.assert_close(self.total_flow(*layer(number), "Method = hybrid-rt", ranks=2), raviart_thomas, 1e-7)
        for refinements, flow in [(1, 0.14465742), (2, 0.14802715)]:
            self.assert_close(self.total_flow(*layer(36), f"Mesh/Refinements = {refinements}", ranks=2), flow, 1e-7)

    def test_bounds_of_layer_36(self):
        bounds = self.solve(*layer(36), "Task = upscale")["effective_permeability_bounds"]
        # The exact flow lies between these, by the RT2 and Q3 runs of ipes-lncc/pymhm.
        self.assertTrue(0.13 < bounds["lower"][1] * 1200 / 2200 < 0.150636)
        self.assertTrue(0.150802 < bounds["upper"][1] * 1200 / 2200 < 0.16)

    def test_adaptive_refinement_of_layer_36(self):
        target = 0.995 * 0.1507
        uniform = self.solve(*layer(36), "Mesh/Refinements = 3", ranks=2)
        self.assertLess(uniform["boundary_flux"]["ymax"], target)
        adaptive = self.solve(*layer(36), "Adaptivity/Cycles = 11", ranks=2)
        self.assertTrue(target < adaptive["boundary_flux"]["ymax"] < 1.005 * 0.1507)
        self.assertLess(max(cycle["iterations"] for cycle in adaptive["cycles"]), 60)
        self.assertLessEqual(max(cycle["iterations"] for cycle in adaptive["cycles"]), 1.5 * adaptive["cycles"][0]["iterations"])
        self.assertLess(adaptive["cells"], 4 * uniform["cells"] / 5)

    def test_a_higher_degree_on_layer_36(self):
        summary = self.solve(*layer(36), "Method = hybrid-rt", "Degree = 3", ranks=2)
        self.assert_close(summary["boundary_flux"]["ymax"], 0.1507, 0.005)
        self.assertLess(summary["unknowns"], 592215 / 5)

    def test_the_whole_model(self):
        for ranks, preconditioner in [(1, "automatic"), (2, "automatic"), (2, "ml")]:
            summary = self.solve(*layer(36), "Mesh/Cells = 60, 220, 85", "Mesh/Size = 1200, 2200, 170", f"Solver/Preconditioner = {preconditioner}",
                                 f"Permeability/File = {DATA}/spe10/spe_perm.dat.gz", ranks=ranks)
            self.assert_close(summary["boundary_flux"]["ymax"] * 2200 / (1200 * 170), 58.79842, 1e-7)
            # For MueLu, twice the 46 of ML.
            self.assertLessEqual(summary["iterations"], 40 if preconditioner == "automatic" else 92)


class Files(ProgramTest):
    def test_eight_cells(self):
        for method, values in [("hybrid-rt", [8.96511, 8.80634, 6.52958]), ("multipoint", [8.749734, 8.628500, 6.403028])]:
            summary = self.solve(f"Mesh/File = {DATA}/eclipse/EightCells.grdecl", "Task = upscale", f"Method = {method}", ranks=2)
            for d, value in enumerate(values):
                self.assert_close(summary["effective_permeability"][d][d], value, 1e-6)

    def test_every_mesh_reproduces_a_linear_pressure(self):
        meshes = sorted(DATA.glob("gmsh/*.msh")) + [DATA / "eclipse/EightCells.grdecl", DATA / "eclipse/SPE10MODEL1.GRDECL"]
        self.assertEqual(len(meshes), 8)
        for mesh in meshes:
            is_3d = mesh.name == "box.msh" or mesh.suffix != ".msh"
            pressure = "x + 2 * y - z" if is_3d else "x + 2 * y"
            for ranks, refinements in [(1, 0), (3, 0), (2, 1)]:
                with self.subTest(mesh=mesh.name, ranks=ranks):
                    summary = self.solve(
                        f"Mesh/File = {mesh}", f"Mesh/Refinements = {refinements}", "Method = mimetic" if refinements else "Method = automatic",
                        "Solver/Tolerance = 1e-13",
                        "Permeability/Expression = 1", f"Boundary/Pressure = all: {pressure}", f"Exact solution/Pressure = {pressure}",
                        "Exact solution/Velocity = -1; -2" + ("; 1" if is_3d else ""), ranks=ranks)
                    self.assertLess(summary["errors"]["flux_max"], 1e-7)

    def test_property_files(self):
        permeability = f"Permeability/File = {DATA}/eclipse/PERM_SPE10MODEL1.INC"
        grid = self.solve(f"Mesh/File = {DATA}/eclipse/SPE10MODEL1.GRDECL", permeability, "Task = upscale")
        box = self.solve("Mesh/Cells = 100, 1, 20", "Mesh/Size = 2500, 25, 50", permeability, "Task = upscale")
        words = (DATA / "eclipse/PERM_SPE10MODEL1.INC").read_text().split("PERMY")[1].split("/")[0].split()
        # One cell thick, the flow along y sees the arithmetic mean.
        self.assert_close(grid["effective_permeability"][1][1], sum(map(float, words)) / 2000, 1e-9)
        self.assert_close(grid["effective_permeability"][0][0], box["effective_permeability"][0][0], 1e-9)

        spe9 = self.solve("Mesh/Cells = 24, 25, 15", "Mesh/Size = 7200, 7500, 359", "Task = upscale",
                          f"Permeability/File = {DATA}/eclipse/SPE9_PERMVALUES.DATA")
        self.assertLess(spe9["effective_permeability"][2][2], 0.01 * spe9["effective_permeability"][0][0])

    def test_spe9_against_opm_flow(self):
        model = [DATA / "eclipse/spe9/two-wells.prm", f"Output/Directory = {self.output}", "Output/Fields = false"]
        for ranks in [1, 3]:
            self.assert_close(self.solve(*model, ranks=ranks)["wells"]["injector"]["rate"], 2477.48, 0.01)
            sides = self.solve(*model, "Wells/Definitions = ", "Boundary/Pressure = xmin: 1; xmax: 0", ranks=ranks)
            self.assert_close(sides["boundary_flux"]["xmax"], 148.120, 0.01)

    def field(self, name, *arguments):
        return self.solve(DATA / "eclipse" / name, f"Output/Directory = {self.output}", "Output/Fields = false", *arguments, ranks=2)

    def test_two_point_has_the_rates_and_volumes_of_opm_flow(self):
        for name, rate, cells, bulk, pores in [
                ("spe9/two-wells.prm", 2477.48, 9000, 1.93860e10, 2.54292e9),
                ("reek/model/two-wells.prm", 1878.46, 35817, 2.586746e9, 3.990774e8),
                ("reek/model/two-wells-open-faults.prm", 3914.74, 35817, 2.586746e9, 3.990774e8),
                ("norne/two-wells.prm", 11193.8, 44420, 3.371602e9, 6.730955e8)]:
            with self.subTest(name):
                summary = self.field(name, "Method = two-point")
                self.assert_close(summary["wells"]["injector"]["rate"], rate, 0.01)
                self.assertEqual(summary["cells"] - summary["inactive_cells"], cells)
                self.assert_close(summary["bulk_volume"], bulk, 1e-5)
                self.assert_close(summary["pore_volume"], pores, 1e-5)
        blocks = self.field("spe9/two-wells.prm", f"Mesh/File = {DATA}/eclipse/spe9/SPE9.DATA", "Wells/Definitions = ",
                            "Boundary/Pressure = xmin: 1; xmax: 0")
        self.assert_close(blocks["boundary_flux"]["xmax"], 148.159, 1e-4)

    def test_norne_as_it_is(self):
        summary = self.field("norne/two-wells.prm")
        self.assertEqual((summary["method"], summary["regions"]), ("mimetic", 3))
        self.assertLess(summary["iterations"], 100)

    def test_pinch_outs_against_upscale_perm(self):
        for name, values in [("PeriodicTilted.grdecl", [409.268, 549.996]), ("benchmark_tiny_pinch.DATA", [95.2109, 87.4497])]:
            summary = self.solve(f"Mesh/File = {DATA}/eclipse/{name}", "Task = upscale")
            for d, value in enumerate(values):
                self.assert_close(summary["effective_permeability"][d][d], value, 0.03)

    def test_named_layers(self):
        summary = self.solve(f"Mesh/File = {DATA}/gmsh/geolayers_2d.msh", "Boundary/Pressure = Left: 1; Right: 0",
                             "Permeability/Regions = RockBed: 0; all: 1e-15")
        self.assertGreater(summary["inactive_cells"], 0)
        self.assert_close(summary["boundary_flux"]["Right"], -summary["boundary_flux"]["Left"], 1e-8)


if __name__ == "__main__":
    unittest.main()
