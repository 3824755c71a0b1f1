"""The Debian package, users' programs built against it, and FetchContent."""

import difflib
import json
import os
import pathlib
import re
import shlex
import shutil
import subprocess
import unittest

from package import BUILD, ROOT, PackageTest, numbers, run
from program import read_array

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


class Package(PackageTest):
    def build_and_check_step_1(self, build_type="Release", edit=lambda text: text, options=()):
        copy = self.copy_of("step-1", self.new_project())
        (copy / "CMakeLists.txt").write_text(edit((copy / "CMakeLists.txt").read_text()))
        run("cmake", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={self.prefix}", f"-DCMAKE_BUILD_TYPE={build_type}", *options, ".", cwd=copy)
        run("cmake", "--build", ".", "--parallel", "2", cwd=copy)
        self.check_step_1(run(copy / "step-1", cwd=copy))
        return copy

    def test_the_installed_program(self):
        report = run(self.prefix / "bin/dealflux", self.prefix / "share/doc/dealflux/examples/channels.prm", cwd=self.directory)
        self.assertIn("105600 cells", report)
        self.assertTrue((self.directory / "output/solution.pvtu").exists())

    def test_step_1_in_debug_mode(self):
        self.build_and_check_step_1(build_type="Debug")

    def test_the_tutorials_take_the_deal_ii_that_is_named(self):
        project = self.new_project()
        config = project / "own/lib/cmake/deal.II"
        config.mkdir(parents=True)
        (config / "deal.IIConfigVersion.cmake").write_text("set(PACKAGE_VERSION 99.0)\nset(PACKAGE_VERSION_COMPATIBLE TRUE)\n")
        (config / "deal.IIConfig.cmake").write_text('message(FATAL_ERROR "The own build")\n')
        for step in (self.prefix / "share/doc/dealflux/examples").glob("step-*"):
            for way, options, variables in [("option", [f"-DDEAL_II_DIR={project}/own"], {}), ("variable", [], {"DEAL_II_DIR": f"{project}/own"})]:
                with self.assertRaisesRegex(AssertionError, "The own build"):
                    run("cmake", "-S", step, "-B", project / way / step.name, *options, env=os.environ | variables)

    def test_the_code_and_the_experiments_of_the_readme(self):
        readme, copy = (ROOT / "README.md").read_text(), self.copy_of("step-12", self.new_project())
        bound, element = re.findall(r"```cpp\n(.*?)```", readme, re.DOTALL)
        (copy / "step-12.cc").write_text("""
            #include <dealflux/adaptivity/estimator.h>
            #include <dealflux/elimination/vertex_elimination.h>
            #include <deal.II/fe/fe_dgq.h>
            #include <deal.II/fe/fe_q.h>
            #include <deal.II/fe/fe_system.h>
            #include <deal.II/fe/mapping_q.h>
            #include <deal.II/grid/grid_generator.h>
            #include <deal.II/grid/grid_refinement.h>
            #include <iostream>
            using namespace dealii;
            template <int dim> double coefficient(const Point<dim> &) { return 4; }
            int main() {
              constexpr int dim = 2;
              Triangulation<2> triangulation;
              GridGenerator::subdivided_hyper_cube(triangulation, 41);
              {""" + element + """ std::cout << solution.linfty_norm() << '\\n'; }
              DoFHandler<2> dof_handler(triangulation);
              dof_handler.distribute_dofs(FE_Q<2>(2));
              const Vector<double> solution(dof_handler.n_dofs());""" + bound + "}")
        run("cmake", f"-DCMAKE_PREFIX_PATH={self.prefix}", ".", cwd=copy)
        run("make", cwd=copy)
        # By the Fourier series on the unit square: the pressure at the centre, and the energy, which is the error of a zero vector.
        centre, error = (float(line.split()[-1]) for line in run(copy / "step-12").splitlines())
        self.assertAlmostEqual(centre, 0.07367, delta=1e-4)
        self.assertTrue(1 <= error / (0.03514425 / 4)**0.5 <= 1.01)

        (arguments,) = re.findall(r"^build/bin/dealflux (.*)", readme, re.MULTILINE)
        file, *sweeps = shlex.split(arguments)
        self.assertIn("".join(re.findall(r"^set .*\n", (ROOT / file).read_text(), re.MULTILINE)), readme)
        run(self.prefix / "bin/dealflux", ROOT / file, *sweeps, cwd=copy)
        self.assertEqual([json.loads(path.read_text())["stop_reason"] for path in copy.glob("output/*/summary.json")], ["tolerance"] * 4)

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
        copy = self.build_and_check_step_1(edit=lambda text: text.replace("find_package(dealflux REQUIRED)", fetch),
                                           options=["-DDEALFLUX_WITH_PETSC=OFF", "-DDEALFLUX_WITH_GMSH=OFF", "-DDEALFLUX_WITH_LIBDEFLATE=OFF"])

        # The installed program, on the libraries that have just been built.
        def program(*arguments):
            libraries = next(copy.rglob("libdealflux_release.so")).parent
            return subprocess.run([self.prefix / "bin/dealflux", *arguments], env=os.environ | {"LD_LIBRARY_PATH": str(libraries)},
                                  cwd=copy, capture_output=True, text=True, check=False)

        box = ["--set", "Mesh/Cells = 50, 40", "--set", "Boundary/Pressure = xmin: 3; xmax: 0"]
        for preconditioner, names in [("automatic", ["CG with aggregation AMG"]), ("ml", ["CG with ML", "CG with MueLu"])]:
            self.assertEqual(program(*box, "--set", f"Solver/Preconditioner = {preconditioner}").returncode, 0)
            summary = json.loads((copy / "output/summary.json").read_text())
            self.assertIn(summary["solver"], names)
            self.assertAlmostEqual(summary["boundary_flux"]["xmax"], 3, delta=1e-8)
        self.assertAlmostEqual(max(read_array(copy / "output/solution.vtu", "pressure")), 3 * 0.99, delta=1e-8)
        self.assertIn("DEALFLUX_WITH_PETSC", program(*box, "--set", "Solver/Preconditioner = boomeramg").stderr)
        self.assertIn("DEALFLUX_WITH_GMSH", program(ROOT / "tests/app/cases/unfused-parts.prm", "--set", "Output/Directory = output").stderr)

    def test_cmake_names_what_deal_ii_lacks(self):
        project = self.new_project()
        (project / "lacks.cmake").write_text("set(DEAL_II_WITH_P4EST OFF)\nset(DEAL_II_WITH_LAPACK OFF)\n")
        for tests, status in [("OFF", 0), ("ON", 1)]:
            result = subprocess.run(["cmake", "-S", ROOT, "-B", project / tests, "-G", "Ninja", f"-DDEALFLUX_BUILD_TESTS={tests}",
                                     f"-DCMAKE_PROJECT_dealflux_INCLUDE={project}/lacks.cmake"], capture_output=True, text=True, check=False)
            self.assertEqual(result.returncode, status, result.stderr)
            self.assertEqual(re.findall(r"DEAL_II_WITH_\w+", result.stderr), ["DEAL_II_WITH_P4EST", "DEAL_II_WITH_LAPACK"])
        libraries = set(re.findall(r"libdealflux\w*release", (project / "OFF/build.ninja").read_text()))
        self.assertEqual(libraries, {"libdealflux_elements_release"})

    def test_a_mixed_program_gets_a_reduction_in_ten_lines(self):
        project = self.new_project()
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
        run("ccache", "c++", "-c", "-fsyntax-only", "-w", f"-I{self.directory}/core", *flags, "-UDEALFLUX_WITH_PETSC", whole)


if __name__ == "__main__":
    unittest.main()
