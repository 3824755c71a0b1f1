"""The Debian package, the tutorials built against it, and FetchContent."""

import difflib
import json
import os
import pathlib
import re
import shlex
import shutil
import subprocess
import tempfile
import unittest

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ["DEALFLUX"]).parents[1]
TWO_RANKS = [os.environ["DEALFLUX_MPIEXEC"], "-n", "2"]

HYBRIDISED = {
    "#include <iomanip>": "#include <dealflux/elimination/hybridization.h>\n#include <iomanip>",
    "    Triangulation<2> ": "    std::unique_ptr<dealflux::LocalElimination<2>> system;\n    Triangulation<2> ",
    "matrix.reinit(pattern);": "system = std::make_unique<dealflux::Hybridization<2>>(dof_handler);",
    "          matrix.add(dofs, cell_matrix);\n": "",
    "rhs.add(dofs, cell_rhs);": "system->add(cell, cell_matrix, cell_rhs);",
    "// The Schur complement solver ends.": "system->solve(solution);"}
MULTIPOINT = HYBRIDISED | {
    "elimination/hybridization.h>": "elimination/vertex_elimination.h>",
    "Hybridization": "VertexElimination",
    "FE_RaviartThomas<2>(0)": "dealflux::FE_BDMVertex<2>()",
    "QGauss<2> cell_rule(2)": "dealflux::QVertex<2> cell_rule",
    "face_rule(2)": "face_rule(1)"}


def run(*command, cwd=None):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise AssertionError(f"{command} failed:\n{result.stdout}\n{result.stderr}")
    return result.stdout


def numbers(line):
    return [float(word) for word in re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", line)]


class Package(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        scratch = tempfile.TemporaryDirectory()
        cls.addClassCleanup(scratch.cleanup)
        cls.directory = pathlib.Path(scratch.name)
        run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", cls.directory)
        run("dpkg-deb", "--extract", next(cls.directory.glob("*.deb")), cls.directory / "root")
        cls.prefix = cls.directory / "root/usr"

    def build(self, step, build_type="Release", edit=lambda text: text, options=()):
        """A copy of the installed tutorial, outside the checkout. Returns its directory."""
        copy = pathlib.Path(tempfile.mkdtemp(dir=self.directory)) / step
        shutil.copytree(self.prefix / "share/doc/dealflux/examples" / step, copy)
        (copy / "CMakeLists.txt").write_text(edit((copy / "CMakeLists.txt").read_text()))
        run("cmake", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={self.prefix}", f"-DCMAKE_BUILD_TYPE={build_type}", *options, ".", cwd=copy)
        self.latest = copy
        run("cmake", "--build", ".", "--parallel", "2", cwd=copy)
        return copy

    def output(self, step, *arguments, launcher=(), **options):
        copy = self.build(step, **options)
        return run(*launcher, copy / step, *arguments, cwd=copy).splitlines()

    def check_step_1(self, **options):
        flow, imbalance = (numbers(line)[0] for line in self.output("step-1", **options))
        # Rayleigh's formula for a square array of discs.
        share = 3.14159 * 0.2**2 * 0.99 / 1.01
        self.assertAlmostEqual(flow, (1 - share) / (1 + share), delta=0.015)
        self.assertLess(imbalance, 1e-9)

    def test_the_installed_program(self):
        report = run(self.prefix / "bin/dealflux", self.prefix / "share/doc/dealflux/examples/channels.prm", cwd=self.directory)
        self.assertIn("105600 cells", report)
        self.assertTrue((self.directory / "output/solution.pvtu").exists())

    def test_step_1(self):
        self.check_step_1()
        self.check_step_1(build_type="Debug")

    def test_step_1_through_fetch_content_without_petsc_and_gmsh(self):
        repository = self.directory / "repository"
        for name in ["include", "source"]:
            shutil.copytree(ROOT / name, repository / name)
        shutil.copy(ROOT / "CMakeLists.txt", repository)
        run("git", "init", "-b", "main", cwd=repository)
        run("git", "add", ".", cwd=repository)
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Copy", cwd=repository)
        fetch = (f"include(FetchContent)\nFetchContent_Declare(dealflux GIT_REPOSITORY {repository.as_uri()} GIT_TAG main)\n"
                 "FetchContent_MakeAvailable(dealflux)")
        self.check_step_1(edit=lambda text: text.replace("find_package(dealflux REQUIRED)", fetch),
                          options=["-DDEALFLUX_WITH_PETSC=OFF", "-DDEALFLUX_WITH_GMSH=OFF"])

        # The installed program, on the libraries that have just been built.
        def program(*arguments):
            libraries = next(self.latest.rglob("libdealflux_release.so")).parent
            return subprocess.run([self.prefix / "bin/dealflux", *arguments], env=os.environ | {"LD_LIBRARY_PATH": str(libraries)},
                                  cwd=self.latest, capture_output=True, text=True, check=False)

        box = ["--set", "Mesh/Cells = 50, 40", "--set", "Boundary/Pressure = xmin: 3; xmax: 0"]
        for preconditioner, names in [("automatic", ["CG with aggregation AMG"]), ("ml", ["CG with ML", "CG with MueLu"])]:
            self.assertEqual(program(*box, "--set", f"Solver/Preconditioner = {preconditioner}").returncode, 0)
            summary = json.loads((self.latest / "output/summary.json").read_text())
            self.assertIn(summary["solver"], names)
            self.assertAlmostEqual(summary["boundary_flux"]["xmax"], 3, delta=1e-8)
        self.assertIn("DEALFLUX_WITH_PETSC", program(*box, "--set", "Solver/Preconditioner = boomeramg").stderr)
        self.assertIn("DEALFLUX_WITH_GMSH", program(ROOT / "tests/app/cases/unfused-parts.prm", "--set", "Output/Directory = output").stderr)

    def test_cmake_names_what_deal_ii_lacks(self):
        project = pathlib.Path(tempfile.mkdtemp(dir=self.directory))
        (project / "lacks.cmake").write_text("set(DEAL_II_WITH_P4EST OFF)\nset(DEAL_II_WITH_LAPACK OFF)\n")
        for tests, status in [("OFF", 0), ("ON", 1)]:
            result = subprocess.run(["cmake", "-S", ROOT, "-B", project / tests, "-G", "Ninja", f"-DDEALFLUX_BUILD_TESTS={tests}",
                                     f"-DCMAKE_PROJECT_dealflux_INCLUDE={project}/lacks.cmake"], capture_output=True, text=True, check=False)
            self.assertEqual(result.returncode, status, result.stderr)
            self.assertEqual(re.findall(r"DEAL_II_WITH_\w+", result.stderr), ["DEAL_II_WITH_P4EST", "DEAL_II_WITH_LAPACK"])
        libraries = set(re.findall(r"libdealflux\w*release", (project / "OFF/build.ninja").read_text()))
        self.assertEqual(libraries, {"libdealflux_elements_release"})

    def test_a_mixed_program_gets_a_reduction_in_ten_lines(self):
        project = pathlib.Path(tempfile.mkdtemp(dir=self.directory))
        stock = (ROOT / "tests/app/user/mixed_laplace.cc").read_text()
        without_solver = re.sub(r"// The Schur complement solver begins.*(?=// The Schur)", "", stock, flags=re.DOTALL)
        (project / "stock.cc").write_text(stock)
        for name, changes in [("hybridised", HYBRIDISED), ("multipoint", MULTIPOINT)]:
            text = without_solver
            for old, new in changes.items():
                self.assertEqual(text.count(old), 1, old)
                text = text.replace(old, new)
            hunks = difflib.SequenceMatcher(None, without_solver.splitlines(), text.splitlines()).get_opcodes()
            self.assertLessEqual(sum(max(b - a, d - c) for tag, a, b, c, d in hunks if tag != "equal"), 10)
            (project / f"{name}.cc").write_text(text)
        (project / "CMakeLists.txt").write_text("""
            cmake_minimum_required(VERSION 3.19)
            find_package(deal.II REQUIRED)
            deal_ii_initialize_cached_variables()
            project(user CXX)
            find_package(dealflux REQUIRED)
            foreach(name stock hybridised multipoint)
              add_executable(${name} ${name}.cc)
              deal_ii_setup_target(${name})
              target_compile_options(${name} PRIVATE -O0 -g0)
              target_link_libraries(${name} dealflux::elements)
            endforeach()""")
        run("cmake", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={self.prefix}", "-DCMAKE_BUILD_TYPE=Release", ".", cwd=project)
        run("cmake", "--build", ".", "--parallel", "2", cwd=project)
        self.assertNotIn("libdealflux_release", run("ldd", project / "multipoint"))

        stock, hybridised, multipoint = (numbers(run(project / name)) for name in ["stock", "hybridised", "multipoint"])
        for expected, error in zip(stock, hybridised, strict=True):
            self.assertAlmostEqual(error, expected, delta=1e-10)
        self.assertAlmostEqual(multipoint[0] / multipoint[1], 4, delta=0.3)

    def test_the_elements_compile_with_the_core_of_deal_ii_alone(self):
        units = [unit for unit in json.loads((BUILD / "compile_commands.json").read_text()) if "elements_release.dir" in unit["command"]]
        flags = [word for word in shlex.split(units[0]["command"])[1:] if re.match(r"-(I|D|isystem|std)|/usr/.*include", word)]
        config = self.directory / "core/deal.II/base/config.h"
        config.parent.mkdir(parents=True)
        original = run("c++", *flags, "-M", "-include", "deal.II/base/config.h", "-x", "c++", os.devnull)
        original = pathlib.Path(re.search(r"\S+/deal.II/base/config.h", original)[0]).read_text()
        features = "WITH_(MPI|P4EST|TRILINOS|PETSC|SLEPC|SCALAPACK|MUMPS|UMFPACK)|(TRILINOS|PETSC)_WITH_"
        config.write_text(re.sub(f"# *define DEAL_II_({features}).*", "", original))
        whole = self.directory / "core/elements.cc"
        whole.write_text("".join(f'#include "{unit["file"]}"\n' for unit in units))
        run("c++", "-fsyntax-only", "-w", f"-I{self.directory}/core", *flags, "-UDEALFLUX_WITH_PETSC", whole)

    def test_step_2(self):
        _, _, gauss_rate, _, vertex_rate, difference = numbers(self.output("step-2", 3)[-1])
        self.assertAlmostEqual(gauss_rate, 2, delta=0.1)
        self.assertGreater(vertex_rate, 0.9)
        self.assertLess(difference, 1e-10)

    def test_step_3(self):
        lines = self.output("step-3", 4)
        for line in lines[1:7] + lines[9:14]:
            self.assertGreater(numbers(line)[0], 1.7)
            self.assertNotIn("warning", line)
        self.assertIn("warning", lines[8])
        self.assertLess(numbers(lines[15])[0], 0)

    def test_step_4(self):
        lines = self.output("step-4", 0.05, launcher=TWO_RANKS)
        self.assertEqual(lines[-2], "Stopped by: tolerance")
        for _, _, bound, error in map(numbers, lines[1:-2]):
            self.assertTrue(error <= bound <= 3 * error)
        self.assertGreater(numbers(lines[-1])[1], numbers(lines[-3])[3])

    def test_step_5(self):
        lines = self.output("step-5", "reservoir.grdecl", 0, launcher=TWO_RANKS)
        self.assertEqual(lines[0], f"Cells: {(600 - 16) * 6}")
        self.assertAlmostEqual(sum(numbers(line)[0] for line in lines[1:4]), 0, delta=0.01)
        for value, lower, upper in map(numbers, lines[4:]):
            self.assertTrue(value <= lower <= upper)

    def test_step_6(self):
        lines = self.output("step-6", 24, launcher=TWO_RANKS)
        time, in_place, produced, lost = numbers(lines[-2])
        self.assertAlmostEqual(in_place + produced, time, delta=2e-6)
        self.assertLess(abs(lost), 1e-12)
        self.assertTrue(0.5 < numbers(lines[-1])[0] <= 1)


if __name__ == "__main__":
    unittest.main()
