"""Task = transient."""

import math
import unittest
import xml.etree.ElementTree as xml

from program import BOX, ProgramTest, read_array

TRANSIENT = "Task = transient"


def well_function(u):
    """Theis's W(u), the exponential integral."""
    return -0.5772156649015329 - math.log(u) - sum((-u) ** n / (n * math.factorial(n)) for n in range(1, 40))


class Transient(ProgramTest):
    def test_theis_drawdown(self):
        transmissivity, storage, rate, radius, end = 2.5, 0.2, 7, 0.05, 12
        summary = self.solve(
            TRANSIENT, "Mesh/Cells = 121, 121", "Mesh/Size = 121, 121", f"Permeability/Expression = {transmissivity}",
            f"Transient/Storage = {storage}", "Transient/Initial pressure = 50", f"Transient/End time = {end}", "Transient/Steps = 40",
            f"Wells/Definitions = P: position = 60.5 60.5, radius = {radius}, rate = {-rate}", "Output/Probes = 70.5, 60.5",
            "Output/Fields = false", ranks=2)
        for record in summary["steps"][19::20]:
            for distance, pressure in [(radius, record["wells"]["P"]["pressure"]), (10, record["probes"][0]["pressure"])]:
                u = distance**2 * storage / (4 * transmissivity * record["time"])
                self.assert_close(50 - pressure, rate / (4 * math.pi * transmissivity) * well_function(u), 0.01)
        self.assert_close(summary["volume_balance"]["stored"], -rate * end, 1e-8)
        self.assertLess(summary["volume_balance"]["error"], 1e-8)

    def test_data_that_depend_on_time_give_second_order(self):
        # The pressure is linear in space, so all of the error is that of the steps.
        errors = [
            self.solve(
                TRANSIENT, "Mesh/Cells = 5, 4", "Transient/Storage = 2", "Transient/Initial pressure = 1 + x",
                "Source/Expression = -6 * (1 + x) * sin(3 * t)", "Boundary/Pressure = xmin: cos(3 * t)",
                "Boundary/Flux = xmax: -cos(3 * t)", "Exact solution/Pressure = (1 + x) * cos(3 * t)",
                f"Transient/Steps = {steps}", "Output/Fields = false")["errors"]["pressure"]
            for steps in [80, 160]]
        self.assertAlmostEqual(math.log2(errors[0] / errors[1]), 2, delta=0.15)

    def test_the_summary_and_the_series(self):
        summary = self.solve(
            TRANSIENT, "Mesh/Cells = 3, 2", "Source/Expression = 3", "Transient/Storage = 0.5", "Transient/End time = 2",
            "Transient/Steps = 5", "Transient/Output interval = 2")
        self.assertEqual(summary["stop_reason"], "end_time")
        self.assertEqual([record["time"] for record in summary["steps"]], [0.4, 0.8, 1.2, 1.6, 2])
        self.assertLessEqual(summary["steps"][-1].items(), summary.items())
        self.assertIn("5/5", self.last.stdout)
        series = list(xml.parse(self.output / "solution.pvd").iter("DataSet"))
        self.assertEqual([float(entry.get("timestep")) for entry in series], [0.8, 1.6, 2])
        for entry in series:
            for pressure in read_array(self.output / entry.get("file").replace("pvtu", "vtu"), "pressure"):
                self.assert_close(pressure, 6 * float(entry.get("timestep")), 1e-9)

    def test_a_step_that_fails_loses_no_earlier_one(self):
        self.refused("In step 14", TRANSIENT, *BOX, "Source/Expression = sqrt(0.675 - t)", "Transient/Steps = 20", ranks=2)
        summary = self.summary()
        self.assertEqual((len(summary["steps"]), summary["stop_reason"]), (13, "unfinished"))

    def test_refusals(self):
        self.refused("storage", TRANSIENT, *BOX, "Transient/Storage = x - 0.5")
        self.refused("Transient/Steps", TRANSIENT, *BOX, "Transient/Steps = 0")
        self.refused("Transient/End time", TRANSIENT, *BOX, "Transient/End time = 0")
        self.refused("Permeability/Expression", TRANSIENT, *BOX, "Permeability/Expression = 1 + t")
        self.refused("Transient/Storage", TRANSIENT, *BOX, "Transient/Storage = 1 + t")
        self.refused("Source/Expression", *BOX, "Source/Expression = t")

    def test_short_pulses_are_stored_whole(self):
        for key, volume in [("Source/Expression = if(0.4321 < t < 0.4322, 2e4 * x, 0)", 1),
                            ("Source/Points = 0.5, 0.5: 1e5 * exp(-(1e5 * (t - 0.777))^2)", math.sqrt(math.pi)),
                            ("Boundary/Flux = xmin: -1e3 * max(0, 1 - 1e3 * abs(t - 0.123))", 1),
                            ("Wells/Definitions = I: position = 0.5 0.5, radius = 0.001, rate = sin(200 * pi * t) > 0", 0.5)]:
            summary = self.solve(TRANSIENT, "Mesh/Cells = 3, 3", "Transient/Steps = 3", "Output/Fields = false", key)
            self.assert_close(summary["volume_balance"]["stored"], volume, 1e-8)
            self.assertEqual(summary["warnings"], [])


if __name__ == "__main__":
    unittest.main()
