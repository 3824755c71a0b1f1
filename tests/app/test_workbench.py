"""Stating an adaptive experiment, comparing runs, and what they write."""

import csv
import json
import math
import pathlib
import re
import unittest
import xml.etree.ElementTree as xml

from program import BOX, ProgramTest, read_array

ROOT = pathlib.Path(__file__).resolve().parents[2]
CASES = ROOT / "tests/app/cases"
DERIVE = "Exact solution/Derive = true"
QUIET = "Output/Fields = false"


class WorkbenchTest(ProgramTest):
    def table(self, name):
        with (self.output / name).open() as file:
            return list(csv.DictReader(file))


class Problems(WorkbenchTest):
    def test_derived_data_are_those_of_the_hand(self):
        common = ["Mesh/Cells = 5, 4", "Mesh/Origin = 1, -2", "Definitions = a = 3; p = x^2 * sin(a*y)", "Exact solution/Pressure = p", QUIET,
                  "Permeability/Expression = 1 + x; 0.5; 0.5; 2", "Fluid/Viscosity = 2", "Fluid/Gravity = 0, -7", "Absorption/Expression = x"]
        ux = "-((1 + x)*2*x*sin(3*y) + 0.5*(3*x^2*cos(3*y) + 7))/2"
        uy = "-(x*sin(3*y) + 2*(3*x^2*cos(3*y) + 7))/2"
        by_hand = self.solve(*common, f"Exact solution/Velocity = {ux}; {uy}",
                             "Source/Expression = -((2 + 4*x)*sin(3*y) + 6*x*cos(3*y) - 18*x^2*sin(3*y))/2 + x*p",
                             "Boundary/Pressure = xmin: p; ymin: p", f"Boundary/Flux = xmax: {ux}", f"Boundary/Robin = ymax: 4, p - ({uy})/4")
        derived = self.solve(*common, DERIVE, "Boundary/Pressure = xmin: exact", "Boundary/Flux = xmax: exact", "Boundary/Robin = ymax: 4, exact", ranks=2)
        for norm, error in by_hand["errors"].items():
            self.assert_close(derived["errors"][norm], error, 1e-6)

    def test_derivation_in_time_and_in_three_dimensions(self):
        # BDF2's first step is Euler's, which is exact for this pressure, as are the cells.
        summary = self.solve("Task = transient", "Mesh/Cells = 2, 2, 2", "Mesh/Cell type = simplex", "Transient/Storage = 3", DERIVE, QUIET,
                             "Exact solution/Pressure = 1 + x - 2*z + 5*t", "Permeability/Expression = 1; 2; 3", "Boundary/Flux = zmin: exact; xmax: exact")
        self.assertLess(summary["errors"]["pressure"], 1e-8)
        self.assert_close(summary["volume_balance"]["stored"], 15, 1e-8)

    def test_a_pressure_that_is_no_solution_is_refused(self):
        def keys(pressure, permeability="1"):
            return ["Mesh/Cells = 4, 4", "Mesh/Origin = -0.5, -0.5", "Definitions = r = sqrt(x^2 + y^2)", DERIVE, QUIET,
                    f"Exact solution/Pressure = {pressure}", f"Permeability/Expression = {permeability}"]

        for pressure, permeability in [("x", "x < 0 ? 1 : 2"), ("x", "x + y < 0.1 ? 1e-21 : 2e-21"), ("abs(x - 0.1)", "1"), ("r^2", "r < 0.3 ? 1 : 2")]:
            self.refused("normal flux jumps", *keys(pressure, permeability), ranks=2)
        self.refused("pressure jumps", *keys("atan2(y, x)"))
        for pressure, permeability in [("y", "x < 0.1 ? 1 : 2"), ("x < 0 ? 2*x : x", "x < 0 ? 1 : 2"), ("abs(x - 0.1)^1.7", "1"),
                                       ("r < 0.3 ? r^2 : (r^2 + 0.09)/2", "r < 0.3 ? 1 : 2")]:
            self.solve(*keys(pressure, permeability))

    def test_sectors_have_their_areas_and_names(self):
        for cell_type in ["hypercube", "simplex"]:
            for angle, area in [("pi/6", 1 / math.sqrt(12)), ("pi/3", 1 - 1 / math.sqrt(12)), ("5*pi/4", 2.5), ("2*pi", 4)]:
                flux = self.solve("Mesh/Shape = sector", f"Mesh/Angle = {angle}", f"Mesh/Cell type = {cell_type}", "Source/Expression = 1",
                                  "Boundary/Pressure = outer: 0", "Boundary/Flux = start: -2", QUIET)["boundary_flux"]
                self.assertEqual(list(flux), ["start", "end", "outer"])
                self.assert_close(flux["outer"], area + 2, 1e-9)

    def test_the_sides_of_a_slit_have_their_own_values(self):
        # A given flux must be square integrable.
        for a, condition in [(0.5, "Boundary/Pressure = all: exact"), (1.5, "Boundary/Flux = start: exact; end: exact")]:
            summary = self.solve("Mesh/Shape = slit", f"Exact solution/Pressure = (x^2 + y^2)^({a}/2) * cos({a}*angle(x, y) - 1)", DERIVE, condition,
                                 "Adaptivity/Tolerance = 0.1", QUIET)
            self.assertEqual(summary["stop_reason"], "tolerance")
            self.assertTrue(1 <= summary["error_bound"] / summary["errors"]["energy"] <= 2)

    def test_a_condition_narrower_than_the_cells_is_refined_for(self):
        keys = ["Mesh/Cells = 4, 4", "Boundary/Pressure = xmin: 1", "Mesh/Refine where = (x - 0.3)^2 + (y - 0.3)^2 < 1e-8"]
        self.assertEqual(self.solve(*keys, ranks=2)["cells"], 19)
        self.solve(*keys, "Mesh/Local refinements = 3", "Degree = 3")
        self.assertEqual(max(read_array(self.output / "solution.vtu", "level")), 3)
        self.assertEqual(set(read_array(self.output / "solution.vtu", "cell")), set(range(self.summary()["cells"])))
        self.refused("holds in no cell", *BOX, "Mesh/Refine where = x > 1", ranks=2)

    def test_the_mean_pressure_of_a_region(self):
        for region, mean in [("x < 0.3", 0.85), ("0", 0.5)]:
            summary = self.solve(*BOX, f"Adaptivity/Goal region = {region}", "Adaptivity/Tolerance = 1e-3", "Degree = 2", QUIET)
            self.assert_close(summary["goal"]["value"], mean, 1e-3)

    def test_the_suite(self):
        self.assertEqual(self.run_program("--suite", "Degree = 2", "Adaptivity/Cycles = 2").returncode, 0)
        rows = self.table("sweep.csv")
        self.assertEqual({row["Experiment"] for row in rows}, {"l-shape"} | {path.stem for path in ROOT.glob("examples/experiments/*.prm")})
        for row in rows:
            self.assertEqual(row["guaranteed"] == "no", row["Experiment"] in ["boundary-line", "multiple"])
            self.assertTrue(row["Experiment"] == "battery" or float(row["least_ratio"]) >= 1)

    def test_an_experiment_is_its_file_with_other_constants(self):
        named = self.solve("Experiment = peak", "Definitions/alpha = 30", "Adaptivity/Tolerance = 0.1", QUIET)
        copied = self.solve(ROOT / "examples/experiments/peak.prm", "Definitions/ALPHA = 30", "Adaptivity/Tolerance = 0.1", QUIET)
        self.assertEqual(named["error_bound"], copied["error_bound"])
        # The energy of a Gaussian is pi, and nearly all of it lies in the square.
        self.assert_close(named["flux_norm"], math.sqrt(math.pi), 0.02)

    def test_refusals(self):
        self.refused('Definitions: cannot read "2*b"', *BOX, "Definitions = a = 2*b; b = a")
        self.refused("Source/Expression: cannot read", *BOX, "Definitions = a = 2", "Source/Expression = a + b", ranks=2)
        self.refused("would hide", *BOX, "Definitions = y = 2")
        self.refused('no definition of "alpah"', "Experiment = peak", "Definitions/alpah = 3")
        self.refused("brings its own problem", "Experiment = peak", "Source/Expression = 1")
        self.refused("Leave out", *BOX, DERIVE, "Exact solution/Pressure = x", "Source/Expression = 1")
        self.refused("given by expressions", *BOX, DERIVE, "Exact solution/Pressure = x", "Permeability/Field = channels")
        self.refused("needs Exact solution/Pressure", "Mesh/Cells = 2, 2", "Boundary/Pressure = all: exact")
        self.refused("in radians", "Mesh/Shape = sector", "Mesh/Angle = 270")
        self.refused("that rise", "Mesh/Lines = 0, 1; 1, 0")


class Results(WorkbenchTest):
    def test_the_table_has_the_figures_of_the_summary(self):
        summary = self.solve("Experiment = l-shape", "Adaptivity/Marking = uniform", "Adaptivity/Cycles = 5", "Output/LaTeX = true", ranks=2)
        rows = self.table("convergence.csv")
        self.assertEqual([int(row["cells"]) for row in rows], [12 * 4**n for n in range(5)])
        self.assertEqual(float(rows[-1]["ratio"]), summary["error_bound"] / summary["errors"]["energy"])
        self.assertAlmostEqual(float(rows[-1]["energy_rate"]), 1 / 3, delta=0.02)
        self.assertEqual((self.output / "convergence.tex").read_text().count("\\\\"), 6)
        self.assertEqual(len(xml.parse(self.output / "mesh.svg").findall(".//{*}polygon")), summary["cells"])
        self.assertIn("slope \u22120.5", (self.output / "convergence.svg").read_text())
        parts = sum(value for cycle in summary["cycles"] for part, value in cycle["seconds"].items() if part != "estimate")
        self.assertGreaterEqual(parts * (1 + 1e-9), summary["total_seconds"])

    def test_a_sweep_goes_on_after_a_failure_and_keeps_text_as_text(self):
        values = ["2", "-1 + 4", "q_$%&<\"", "(x < 2 || y < 2) * 5"]
        result = self.run_program(*BOX, "Output/LaTeX = true", "--sweep=Permeability/Expression=" + " | ".join(values), "--sweep=degree=1|2", ranks=2)
        self.assertEqual(result.returncode, 1, result.stderr)
        rows = self.table("sweep.csv")
        self.assertEqual([row["Permeability/Expression"] for row in rows[::2]], ["2", "'-1 + 4", *values[2:]])
        self.assertEqual([row["status"] for row in rows[1::2]], ["solved", "solved", "failed", "solved"])
        for row, flux in zip(rows[:4] + rows[6:], [2, 2, 3, 3, 5, 5], strict=True):
            self.assert_close(float(row["out of xmax"]), flux, 1e-9)
            self.assertEqual(json.loads((self.output / row["folder"] / "summary.json").read_text())["degree"], int(row["Degree"]))
        self.assertIn(r"q\_\$\%\&\textless{}", (self.output / "sweep.tex").read_text())
        xml.parse(self.output / "sweep.svg")

        self.refused('Did you mean "Degree"', *BOX, "--sweep=Degre=1|2")
        self.refused("the most is 500", *BOX, *(f"--sweep=Mesh/{key}=" + "|".join("1" * 30) for key in ["Seed", "Refinements"]))
        self.refused("swept twice", *BOX, "--sweep=Degree=1", "--sweep=degree=2")

    def test_the_sweep_of_step_4_prints_what_its_page_shows(self):
        step = ROOT / "examples/step-4"
        shown = re.search(r"```console\n(.*?)```", (step / "README.md").read_text(), re.DOTALL)[1].splitlines()
        printed = self.run_program(step / "front.prm", QUIET, "--sweep=Degree=1|2", "--sweep=Adaptivity/Marking=uniform|bulk").stdout.splitlines()
        # The last column is the time.
        self.assertEqual([line.split()[:-1] for line in shown], [line.split()[:-1] for line in printed[-6:-1]])

    def test_a_saved_mesh_is_the_same_on_any_number_of_ranks(self):
        saved = f"Mesh/Saved = {self.directory / 'first/mesh.json'}"
        for keys, first_ranks, later_ranks in [
                (["Experiment = slit"], 2, 3), (["Experiment = l-shape", "Mesh/Cell type = simplex", "Mesh/Refinements = 1"], 1, 2),
                ([f"Mesh/File = {CASES / 'fichera.msh'}", "Source/Expression = 1", "Boundary/Pressure = all: 0"], 2, 1)]:
            self.run_program(*keys, "Adaptivity/Cycles = 2", "Output/Mesh = true", "Output/Directory = first", QUIET, ranks=first_ranks)
            whole = self.solve(*keys, "Adaptivity/Cycles = 3", QUIET)["cycles"][1:]
            later = self.solve(*keys, saved, "Adaptivity/Cycles = 2", QUIET, ranks=later_ranks)["cycles"]
            for one, other in zip(whole, later, strict=True):
                self.assertEqual((one["cells"], list(one["boundary_flux"])), (other["cells"], list(other["boundary_flux"])))
                self.assert_close(one["error_bound"], other["error_bound"], 1e-6)

    def test_format_1_of_a_saved_mesh(self):
        keys = ["Boundary/Pressure = xmin: 1; xmax: 0"]
        summary = self.solve(f"Mesh/Saved = {CASES / 'mesh-format-1.json'}", *keys, ranks=2)
        self.assertEqual(summary["cells"], 5)
        self.assert_close(summary["boundary_flux"]["xmax"], 1, 1e-9)
        text = (CASES / "mesh-format-1.json").read_text()
        for old, new, words in [('"dealflux_mesh":1', '"dealflux_mesh":2', "reads format 1"), ('"0:"', '"7:"', "does not fit"), ("[0,1,3,4]", "[0,1,3,40]", "out of range"),
                                ("[0,1,3,4]", "[0,1,3,-4]", "out of range"), ('"splits"', '"split"', '"splits" is missing'), ("}\n", "", "not a whole")]:
            self.refused(words, f"Mesh/Saved = {self.write('bad.json', text.replace(old, new))}", *keys, ranks=2)


if __name__ == "__main__":
    unittest.main()
