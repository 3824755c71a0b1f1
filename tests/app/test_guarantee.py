"""Bounds and goals on data that a Gauss rule does not resolve. Each case derives its result in its first lines."""

import math
import pathlib
import unittest

from program import ProgramTest

CASES = pathlib.Path(__file__).resolve().parent / "cases"


class Guarantee(ProgramTest):
    def case(self, name, *arguments, ranks=1):
        return self.solve(CASES / f"{name}.prm", f"Output/Directory = {self.output}", "Output/Fields = false", *arguments, ranks=ranks)

    def bounded(self, name, *arguments):
        summary = self.case(name, *arguments)
        self.assertEqual(summary["data_check"], "enclosed")
        for cycle in summary["cycles"]:
            self.assertGreaterEqual(cycle["error_bound"], cycle["errors"]["energy"])
        self.assertEqual(self.last.stderr, "")
        return summary

    def test_a_source_that_jumps(self):
        for cycle in self.bounded("source-jump-in-cells")["cycles"]:
            self.assert_close(cycle["boundary_flux"]["xmax"], 0.3, 1e-4)

    def test_a_thin_barrier(self):
        summary = self.bounded("thin-barrier", "Adaptivity/Maximum cells = 10000")
        self.assertLess(summary["error_bound"], summary["cycles"][0]["error_bound"] / 10)
        for cycle in summary["cycles"]:
            # On the unit square the flow is the mean of u_x, and K is at most one.
            self.assertGreaterEqual(cycle["error_bound"], abs(cycle["boundary_flux"]["xmax"] - 1 / 5.995))

    def test_a_sharp_peak(self):
        summary = self.bounded("peak-between-quadrature-points")
        self.assert_close(summary["flux_norm"], math.sqrt(1 + math.pi), 0.02)
        self.assertGreaterEqual(summary["cycles"][0]["error_bound"], math.sqrt(math.pi))

    def test_a_plain_run_names_the_key_that_the_mesh_misses(self):
        for name, key in [("thin-barrier", "Permeability/Expression"), ("peak-between-quadrature-points", "Source/Expression")]:
            for ranks in [1, 3]:
                self.case(name, "Adaptivity/Tolerance = 0", ranks=ranks)
                self.assertEqual(self.last.stderr.count(key), 1, self.last.stderr)

    def test_a_source_that_is_not_square_integrable(self):
        summary = self.case("source-not-square-integrable", "Adaptivity/Cycles = 3", ranks=3)
        self.assertNotIn("error_bound", summary)
        self.assertGreater(summary["error_estimate"], 0)
        self.assertRegex(summary["not_guaranteed"], r"Source/Expression.* near \(0\.5")

    def test_an_error_above_the_bound_is_reported(self):
        self.case("source-jump-in-cells", "Exact solution/Velocity = x; 0", "Adaptivity/Cycles = 1")
        self.assertIn("EXCEEDS THE GUARANTEED BOUND", self.last.stderr)

    def test_upscaling(self):
        for ranks in [1, 3]:
            bounds = self.case("upscaling-jump-in-cells", ranks=ranks)["effective_permeability_bounds"]
            for axis, value in enumerate([1 / (0.37 + 0.63 / 100), 0.37 + 63]):
                self.assertTrue(bounds["lower"][axis] <= value <= bounds["upper"][axis], bounds)
            # In series the flux is exact, and in parallel the potential.
            self.assert_close(bounds["lower"][0], 2.657454, 1e-5)
            self.assert_close(bounds["upper"][1], 63.37, 1e-5)

    def test_goals(self):
        for name, value, tolerance in [("goal-with-point-source", 0.301, 1e-3), ("goal-at-a-well", 2 * math.pi, 2e-3)]:
            summary = self.case(name)
            self.assert_close(abs(summary["goal"]["value"]), value, tolerance)

    def test_round_off_is_not_refined(self):
        self.assertEqual(self.case("adaptivity-without-flow")["cells"], 16)
        self.assertEqual(self.case("adaptivity-without-flow", "Boundary/Pressure = xmax: 3", "Adaptivity/Goal boundary = xmax")["cells"], 16)

    def test_an_infinite_exact_velocity_spoils_only_the_error_table(self):
        self.assert_close(self.case("exact-velocity-infinite-on-a-side")["boundary_flux"]["xmax"], -0.6, 0.05)

    def test_strong_anisotropy_with_hanging_faces(self):
        for cycle in self.case("slow-estimator", "Adaptivity/Maximum cells = 7000")["cycles"]:
            self.assertLessEqual(cycle["iterations"], 100)


if __name__ == "__main__":
    unittest.main()
