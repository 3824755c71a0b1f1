"""The command line, parameter files, and what is written."""

import gzip
import pathlib
import random
import re
import signal
import subprocess
import time
import unittest
import xml.etree.ElementTree as xml

from program import BOX, METHODS, ProgramTest, read_array, read_piece

ROOT = pathlib.Path(__file__).resolve().parents[2]


class Interface(ProgramTest):
    def test_summary_and_fields(self):
        for cell_type, ranks in [("hypercube", 1), ("simplex", 2), ("mixed", 3)]:
            summary = self.solve(
                *BOX, "Method = mimetic", "Mesh/Size = 2, 3", "Mesh/Refinements = 1", f"Mesh/Cell type = {cell_type}",
                "Permeability/Expression = 4; 7", "Boundary/Pressure = 0: 1; xmax: 0",
                "Exact solution/Pressure = 1 - x/2", "Exact solution/Velocity = 2; 0", ranks=ranks)
            self.assertEqual(summary["cells"], {"hypercube": 48, "simplex": 96, "mixed": 72}[cell_type])
            self.assertEqual(list(summary["seconds"]), ["mesh", "assemble", "solve", "recover", "errors", "output", "other"])
            self.assertEqual(list(summary["boundary_flux"]), ["xmin", "xmax", "ymin", "ymax"])
            self.assert_close(summary["boundary_flux"]["xmin"], -6, 1e-12)
            self.assertLess(max(summary["errors"][norm] for norm in ["pressure", "flux", "energy"]), 1e-12)

            pieces = [self.output / p.get("Source") for p in xml.parse(self.output / "solution.pvtu").iter("Piece")]
            self.assertEqual(len(pieces), ranks)
            cells = sum(int(read_piece(p)[0].find(".//Piece").get("NumberOfCells")) for p in pieces)
            self.assertEqual(cells, summary["cells"])
            self.assert_close(read_array(pieces[0], "velocity")[3], 2, 1e-6)
            self.assertEqual(read_array(pieces[0], "permeability")[:5], (4, 0, 0, 0, 7))
            self.assertTrue(all(0 < p < 1 for p in read_array(pieces[0], "pressure")))

    def test_one_cell_on_three_ranks(self):
        summary = self.solve(*BOX, "Mesh/Cells = 1, 1, 1", ranks=3)
        self.assert_close(summary["boundary_flux"]["xmax"], 1, 1e-12)
        (piece,) = xml.parse(self.output / "solution.pvtu").iter("Piece")
        self.assertEqual([path.name for path in self.output.glob("*.vtu")], [piece.get("Source")])

    def test_summary_only(self):
        self.solve(*BOX, "Output/Fields = false")
        self.assertEqual([path.name for path in self.output.iterdir()], ["summary.json"])

    def test_paths_are_relative_to_their_file(self):
        self.write("model/k.txt.gz", gzip.compress(b"1 1 4 4\n" * 3))
        text = ("subsection Mesh\n  set Cells = 4, \\\n 3 # a comment\nend\n"
                "subsection Permeability\n  # from C:\\data\\\n  set File = k.txt.gz\nend\n"
                "subsection Boundary\n  set Pressure = xmin: 1.0D-3; xmax: 0\nend\n"
                "subsection Output\n  set Directory = ../output\nend")
        for content in [text, text.lower(), text.replace("\n", "\r\n").replace("  ", "\t"),
                        text.encode("utf-8-sig"), text.encode("utf-16")]:
            summary = self.solve(self.write("model/run.prm", content))
            self.assert_close(summary["boundary_flux"]["xmax"], 1.6e-3, 1e-12)
            (self.output / "summary.json").unlink()

    def test_printed_parameters_run_again(self):
        printed = self.run_program("--print-parameters", *BOX, "Solver/Tolerance = 1e-12", "Source/Expression = 3")
        self.assertIn("# The discretisation.", printed.stdout)
        self.assert_close(self.solve(self.write("all.prm", printed.stdout))["boundary_flux"]["xmax"], 2.5, 1e-12)

    def test_help_and_the_generated_reference(self):
        result = self.run_program("--help")
        self.assertEqual(result.returncode, 0)
        self.assertTrue(result.stdout.startswith("Usage: dealflux"))
        self.assertEqual(self.run_program("--print-reference").stdout, (ROOT / "doc/parameters.md").read_text())

    def test_the_page_of_published_tables_is_the_programs_output(self):
        printed = self.run_program("--published-tables", ranks=2).stdout.split()
        page = (ROOT / "doc/published-tables.md").read_text().split()
        self.assertEqual(len(printed), len(page))
        for ours, theirs in zip(printed, page):
            # The last of five digits may round the other way on another machine.
            if re.fullmatch(r"\d\.\d{4}e[-+]\d\d", ours):
                self.assert_close(float(theirs), float(ours), 1.01e-4 / float(ours[:6]))
            else:
                self.assertEqual(ours, theirs)

    def test_the_summary_names_the_method_that_ran(self):
        for arguments, method in [([], "multipoint"), (["Mesh/Distortion = rough"], "mimetic"),
                                  (["Mesh/Distortion = rough", "Mesh/Cells = 4, 3, 3"], "multipoint-nonsymmetric")]:
            summary = self.solve(*BOX, *arguments)
            self.assertEqual((summary["method"], summary["warnings"]), (method, []))
            self.assert_close(summary["boundary_flux"]["xmax"], 1, 1e-9)

    def test_examples_run(self):
        examples = sorted(ROOT.glob("examples/*.prm"))
        self.assertTrue(examples)
        for example in examples:
            self.assertEqual(self.solve(example, f"Output/Directory = {self.output}")["warnings"], [])

    def test_wells_gravity_units_and_probes(self):
        name = 'I "1" <\\>'
        summary = self.solve(
            "Mesh/Cells = 5, 5, 2", "Mesh/Size = 500, 500, 20", "Permeability/Expression = 100",
            "Units/Permeability = mD", "Units/Pressure = bar", "Units/Viscosity = cP", "Units/Time = day",
            "Fluid/Density = 1000", "Fluid/Gravity = 0, 0, 10", "Output/Probes = 250, 250, 5; 250, 250, 15",
            f"Wells/Definitions = {name}: position = 50 50 0, end = 50, 50, 20, radius = 0.1, rate = 30;"
            "P: position = 450 450 0, end = 450 450 20, radius = 0.1, pressure = 200", ranks=2)
        self.assert_close(summary["wells"][name]["rate"], 30, 1e-9)
        self.assert_close(summary["wells"]["P"]["rate"], -30, 1e-9)
        upper, lower = (point["pressure"] for point in summary["probes"])
        self.assert_close(lower - upper, 1, 1e-9)
        # By symmetry the middle has the mean of the two wells' pressures.
        self.assert_close(upper - 0.5, (summary["wells"][name]["pressure"] + 200) / 2, 1e-9)

        darcy = self.solve(*BOX, "Units/Permeability = mD", "Units/Pressure = bar", "Units/Viscosity = cP",
                           "Units/Time = day", "Fluid/Viscosity = 2")
        self.assert_close(darcy["boundary_flux"]["xmax"], 0.00852702 / 2, 1e-6)

    def test_other_boundaries_and_sources(self):
        robin = self.solve(*BOX, "Boundary/Pressure = xmin: 1", "Boundary/Robin = xmax: 3, min(0, x)")
        self.assert_close(robin["boundary_flux"]["xmax"], 0.75, 1e-12)
        periodic = self.solve("Mesh/Cells = 4, 3", "Boundary/Periodic = ymin, ymax: 2")
        self.assert_close(periodic["boundary_flux"]["ymax"], 2, 1e-12)
        rest = self.solve(*BOX, "Boundary/Pressure = all: 0", "Boundary/Flux = xmin: -1", "Source/Points = 0.3, 0.3: 2")
        self.assert_close(rest["boundary_flux"]["xmin"], -1, 1e-12)
        self.assert_close(sum(rest["boundary_flux"].values()), 2, 1e-12)
        absorbed = self.solve("Mesh/Cells = 4, 3", "Source/Expression = 6", "Absorption/Expression = 2", "Exact solution/Pressure = 3")
        self.assertLess(absorbed["errors"]["pressure"], 1e-13)

    def test_rough_meshes_warn_and_converge_as_told(self):
        study = ["Task = convergence", "Mesh/Cells = 8, 8", "Mesh/Distortion = rough", "Convergence/Meshes = regenerated",
                 "Boundary/Pressure = all: exp(x) * sin(y)", "Exact solution/Pressure = exp(x) * sin(y)",
                 "Exact solution/Velocity = -exp(x) * sin(y); -exp(x) * cos(y)", "Output/Fields = false"]
        for method in METHODS:
            summary = self.solve(*study, f"Method = {method}")
            self.assertEqual([level["cells"] for level in summary["cycles"]], [64, 256, 1024, 4096])
            self.assertEqual("Use multipoint-nonsymmetric" in self.last.stderr, method == "multipoint")
            self.assertEqual(summary["rates"]["flux"] > 0.85, method != "multipoint")

    def test_adaptive_output(self):
        summary = self.solve("Experiment = l-shape", "Adaptivity/Cycles = 30", "Adaptivity/Tolerance = 0.04", ranks=2)
        self.assertEqual(summary["stop_reason"], "tolerance")
        self.assertEqual(summary["cycles"][-1]["error_bound"], summary["error_bound"])
        for cycle in summary["cycles"]:
            self.assertTrue(1 <= cycle["error_bound"] / cycle["errors"]["energy"] <= 2)
        self.assertEqual(len(list(xml.parse(self.output / "solution.pvd").iter("DataSet"))), len(summary["cycles"]))
        self.assertEqual(len(xml.parse(self.output / "convergence.svg").findall(".//{*}polyline")), 2)

        fichera = self.solve("Experiment = fichera", "Adaptivity/Cycles = 4", "Method = mixed-fv")
        self.assertLess(fichera["error_bound"], 0.7 * fichera["cycles"][0]["error_bound"])

    def test_a_bound_that_is_lost_between_cycles(self):
        summary = self.solve("Mesh/Cells = 2, 2, 2", "Boundary/Pressure = xmin: 0; ymin: x + sin(4 * pi * z)", "Adaptivity/Cycles = 4")
        self.assertIn("error_estimate", summary)
        xml.parse(self.output / "convergence.svg")

    def test_cycles_survive_an_interruption(self):
        command = self.command(["Experiment = checkerboard-5", "Adaptivity/Cycles = 100"])
        with subprocess.Popen(command, cwd=self.directory, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None and not (self.output / "solution-008.pvtu").exists():
                time.sleep(0.01)
            process.send_signal(signal.SIGKILL)
        summary = self.summary()
        self.assertEqual(summary["stop_reason"], "unfinished")
        self.assertGreaterEqual(len(summary["cycles"]), 8)
        for entry in xml.parse(self.output / "solution.pvd").iter("DataSet"):
            for piece in xml.parse(self.output / entry.get("file")).iter("Piece"):
                path = self.output / piece.get("Source")
                self.assertTrue(path.read_bytes().endswith(b"</VTKFile>\n"))
                self.assertEqual(len(read_array(path, None)), 3 * len(read_array(path, "pressure")))


class BadInput(ProgramTest):
    def test_is_named_with_status_2(self):
        self.write("short.txt", "1 2 3")
        for ranks in [1, 3]:
            self.refused("not positive definite in the cell 3 at (0.875", *BOX, "Permeability/Expression = x < 0.75 ? 1 : -1", ranks=ranks)
            self.refused("not finite in the cell", *BOX, "Permeability/Expression = sqrt(x - 0.2)", ranks=ranks)
            self.refused("3 values, but the mesh has 12 cells", *BOX, "Permeability/File = short.txt", ranks=ranks)
            self.refused("Permeability/File: Cannot read none.txt", *BOX, "Permeability/File = none.txt", ranks=ranks)
            self.refused('Boundary/Flux: the mesh has no boundary "zmin"', *BOX, "Boundary/Flux = zmin: 1", ranks=ranks)
            self.refused("the imbalance is 2", "Mesh/Cells = 3, 3", "Source/Expression = 2", ranks=ranks)
            self.refused("too large", "Mesh/Cells = 100000, 100000", ranks=ranks)
        self.assertFalse((self.output / "summary.json").exists())

    def test_in_parameters(self):
        self.refused("There is no mesh")
        self.refused("Cannot read none.prm", "none.prm")
        self.refused('Did you mean "Mesh/Cells"', "Mesh/Cels = 3, 3")
        self.refused('Did you mean "Mesh/Cells"', "Cells = 3, 3")
        self.refused('Did you mean "mimetic"', *BOX, "Method = mimetc")
        self.refused("Mesh/Cells takes 2 or 3 positive", "Mesh/Cells = 3, 0")
        self.refused("Mesh/Size has 3 numbers", *BOX, "Mesh/Size = 1, 1, 1")
        self.refused("too large", *BOX, "Mesh/Refinements = 20")
        self.refused('Source/Expression: cannot read "z + 1"', *BOX, "Source/Expression = z + 1")
        self.refused("Write decimals with a point", *BOX, "Permeability/Expression = 1,5")
        self.refused("may be a decimal mark", *BOX, "Permeability/Regions = all: 1,5")
        self.refused("Output/Probes: the point (2 2) lies outside", *BOX, "Output/Probes = 2, 2", ranks=2)
        self.refused("already has a condition", *BOX, "Boundary/Flux = 0: 1")
        self.refused("Output/Directory", *BOX, f"Output/Directory = {self.write('file', '')}")
        self.refused('a.prm, line 2: there is no key "Mesh/Refinment"', self.write("a.prm", "subsection Mesh\n set Refinment = 1\nend"))
        self.refused("b.prm, line 1", self.write("b.prm", "My model\nset Method = mimetic"))
        self.refused('has no "end"', self.write("c.prm", "subsection Mesh\n set Cells = 2, 2"))
        self.refused("cycle", self.write("d.prm", "include d.prm"))
        for depth in range(8):
            self.write(f"{depth}.prm", f"include {depth + 1}.prm\n" * 30 * (depth < 7))
        self.refused("more than 1000 includes", "0.prm")
        self.refused("With Convergence/Levels, the mesh", *BOX, "Task = convergence", "Convergence/Levels = 20", "Exact solution/Pressure = 1 - x")

    def test_ranks_with_different_parameters(self):
        result = subprocess.run(self.command(["/dev/stdin"], ranks=2), input="set Mesh/Cells = 2, 2\n", cwd=self.directory,
                                capture_output=True, text=True, timeout=120, check=False)
        self.assertEqual(result.returncode, 2, result.stderr)

    def test_random_damage_gives_a_result_or_a_refusal(self):
        text = ("subsection Mesh\nset Cells = 3, 3\nset Size = 1.0D1, 10\nend\n"
                "set Permeability/Regions = all: 2, 0.5, 0.5, 1 + x\nset Boundary/Pressure = xmin: if(y < 5, 1, 2)\n"
                "set Boundary/Robin = xmax: 3, 0\nset Boundary/Periodic = ymin, ymax: 1\nset Source/Points = 2, 2: 1\n"
                "set Wells/Definitions = W: position = 5 5, radius = 0.1, \\\n rate = 1\nset Output/Probes = 1, 1; 9, 9\n")
        splinters = ["", "", " ", "\n", "0", "7", "-", ",", ";", ":", "=", "(", ")", "\\", "#", '"', "nan", "1e308", "x", "end", "\0", "\u00e9"]
        generator = random.Random(1)
        statuses = set()
        for _ in range(60):
            start = generator.randrange(len(text))
            damaged = text[:start] + generator.choice(splinters) + text[start + generator.randrange(3):]
            result = self.run_program(self.write("damaged.prm", damaged), "Output/Fields = false", timeout=120)
            self.assertIn(result.returncode, [0, 2], damaged + result.stderr)
            statuses.add(result.returncode)
        self.assertEqual(statuses, {0, 2})

    def test_in_decks_under_a_memory_cap(self):
        for ranks in [1, 2]:
            for words, deck in [("repeat count", "DIMENS\n 2 2 2 /\nPERMX\n 4000000000*1 /"),
                                ("truncated", "DIMENS\n 350 350 350 /\nZCORN\n 300000000*1 2"),
                                ("too large", "DIMENS\n 2000 2000 2000 /"),
                                ("cycle", "DIMENS\n 2 2 2 /\nINCLUDE\n 'deck' /")]:
                self.refused(words, f"Mesh/File = {self.write('deck', deck)}", ranks=ranks)

    def test_no_convergence_is_no_result(self):
        result = self.run_program(*BOX, "Mesh/Cells = 50, 50", "Solver/Maximum iterations = 1", ranks=2)
        self.assertEqual(result.returncode, 1)
        self.assertIn("did not converge", result.stderr)
        self.assertEqual(list(self.output.iterdir()), [])


if __name__ == "__main__":
    unittest.main()
