"""Meshes and time steps that adapt, through the program."""

import math
import pathlib
import unittest
import xml.etree.ElementTree as xml

from program import BOX, ProgramTest

TRANSIENT = "Task = transient"
QUIET = "Output/Fields = false"
FICHERA = pathlib.Path(__file__).resolve().parent / "cases" / "fichera.msh"


class Meshes(ProgramTest):
    def test_tetrahedra_from_gmsh_reach_the_optimal_rate(self):
        keys = [f"Mesh/File = {FICHERA}", "Source/Expression = 1", "Boundary/Pressure = all: 0", QUIET]
        cycles = self.solve(*keys, "Adaptivity/Cycles = 30", "Adaptivity/Maximum cells = 40000")["cycles"]
        first, last = cycles[-3], cycles[-1]
        self.assertGreater(math.log(first["error_bound"] / last["error_bound"]) / math.log(last["cells"] / first["cells"]), 0.9 / 3)
        on_two = self.solve(*keys, "Adaptivity/Cycles = 3", ranks=2)["cycles"]
        self.assertEqual([cycle["cells"] for cycle in on_two], [cycle["cells"] for cycle in cycles[:3]])

    def test_the_depth_is_limited_by_p4est_only_where_it_is_used(self):
        keys = ["Experiment = checkerboard-100", "Adaptivity/Tolerance = 0.1", QUIET]
        for ranks, more in [(1, []), (2, ["Adaptivity/Replicate mesh = true", "Output/Mesh = true"])]:
            summary = self.solve(*keys, *more, ranks=ranks)
            self.assertEqual(summary["stop_reason"], "tolerance")
            self.assertLess(summary["errors"]["energy"], summary["error_bound"])
        self.assertEqual(self.solve("Experiment = checkerboard-100", "Mesh/Saved = output/mesh.json", QUIET, ranks=2)["cells"], summary["cells"])
        self.assertEqual(self.solve(*keys, ranks=2)["stop_reason"], "deepest level")
        self.assertIn("Replicate mesh", self.last.stderr)

    def test_triangles_are_coarsened(self):
        cycles = self.solve("Experiment = l-shape", "Mesh/Cell type = simplex", "Mesh/Refinements = 2", "Adaptivity/Cycles = 2",
                            "Adaptivity/Refine fraction = 0.01", "Adaptivity/Coarsen fraction = 0.2", QUIET)["cycles"]
        self.assertLess(cycles[1]["cells"], cycles[0]["cells"])


class Steps(ProgramTest):
    def test_steps_land_on_switches_and_output_times(self):
        # In a closed box with a uniform source, the pressure is the source's integral over the storage.
        summary = self.solve(TRANSIENT, "Mesh/Cells = 2, 2", "Source/Expression = if(t < 0.37, cos(9 * t), 0)", "Transient/Storage = 2",
                             "Transient/Tolerance = 1e-3", "Transient/Output times = 0.6, 0.2", "Output/Probes = 0.3, 0.3")
        times = [record["time"] for record in summary["steps"]]
        self.assertLess(min(abs(time - 0.37) for time in times), 1e-12)
        self.assertEqual([float(entry.get("timestep")) for entry in xml.parse(self.output / "solution.pvd").iter("DataSet")], [0.2, 0.6, 1])
        for record in summary["steps"]:
            self.assertAlmostEqual(record["probes"][0]["pressure"], math.sin(9 * min(record["time"], 0.37)) / 18, delta=1e-8)

    def test_a_steady_start_stays_until_the_data_change(self):
        steps = self.solve(TRANSIENT, *BOX, "Transient/Initial pressure = steady", "Boundary/Pressure = xmin: 5; xmax: if(t > 0.5, 0, 1)",
                           "Output/Probes = 0.25, 0.5", QUIET, ranks=2)["steps"]
        for record in steps[:5]:
            self.assert_close(record["probes"][0]["pressure"], 4, 1e-8)
        self.assert_close(steps[-1]["probes"][0]["pressure"], 3.75, 0.01)

    def test_storage_by_region(self):
        keys = [TRANSIENT, "Mesh/Cells = 2, 2", "Source/Expression = 3", "Output/Probes = 0.3, 0.3", QUIET]
        self.assert_close(self.solve(*keys, "Transient/Storage = 0: 4; all: 1")["probes"][0]["pressure"], 0.75, 1e-9)
        self.assert_close(self.solve(*keys, "Transient/Storage = x < 2 ? 6 : 1")["probes"][0]["pressure"], 0.5, 1e-9)
        self.refused("sand", *keys, "Transient/Storage = sand: 4")

    def test_the_mesh_follows_the_peak_alike_on_any_number_of_ranks(self):
        for cell_type in ["hypercube", "simplex"]:
            one, two = (self.solve("Experiment = moving-peak", f"Mesh/Cell type = {cell_type}", "Transient/End time = 0.04", "Transient/Tolerance = 1e-2",
                                   "Adaptivity/Tolerance = 0.3", QUIET, ranks=ranks) for ranks in [1, 2])
            self.assertEqual([record["cells"] for record in one["steps"]], [record["cells"] for record in two["steps"]])
            # The exact flux has the energy norm sqrt(pi).
            self.assertLess(one["errors"]["energy"], 0.3 * math.sqrt(math.pi))
            self.assertLess(one["volume_balance"]["error"], 1e-8)

    def test_refusals(self):
        self.refused("after the end time", TRANSIENT, *BOX, "Transient/Output times = 2")
        self.refused("needs Adaptivity/Tolerance", TRANSIENT, *BOX, "Adaptivity/Cycles = 3")
        self.refused("steady flow", TRANSIENT, *BOX, "Adaptivity/Tolerance = 0.1", "Adaptivity/Goal boundary = xmin")
        self.refused("Initial pressure = steady", TRANSIENT, "Mesh/Cells = 2, 2", "Source/Expression = 1", "Transient/Initial pressure = steady", ranks=2)
        self.refused("is transient", "Experiment = moving-peak", "Task = upscale")


if __name__ == "__main__":
    unittest.main()
