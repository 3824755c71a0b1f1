"""The Debian package, the tutorials built against it, and FetchContent."""

import os
import pathlib
import re
import shutil
import subprocess
import tempfile
import unittest

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ["DEALFLUX"]).parents[1]
TWO_RANKS = [os.environ["DEALFLUX_MPIEXEC"], "-n", "2"]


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

    def build(self, step, build_type="Release", edit=lambda text: text):
        """A copy of the installed tutorial, outside the checkout. Returns its directory."""
        copy = pathlib.Path(tempfile.mkdtemp(dir=self.directory)) / step
        shutil.copytree(self.prefix / "share/doc/dealflux/examples" / step, copy)
        (copy / "CMakeLists.txt").write_text(edit((copy / "CMakeLists.txt").read_text()))
        run("cmake", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={self.prefix}", f"-DCMAKE_BUILD_TYPE={build_type}", ".", cwd=copy)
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

    def test_step_1_through_fetch_content(self):
        repository = self.directory / "repository"
        for name in ["include", "source"]:
            shutil.copytree(ROOT / name, repository / name)
        shutil.copy(ROOT / "CMakeLists.txt", repository)
        run("git", "init", "-b", "main", cwd=repository)
        run("git", "add", ".", cwd=repository)
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Copy", cwd=repository)
        fetch = (f"include(FetchContent)\nFetchContent_Declare(dealflux GIT_REPOSITORY {repository.as_uri()} GIT_TAG main)\n"
                 "FetchContent_MakeAvailable(dealflux)")
        self.check_step_1(edit=lambda text: text.replace("find_package(dealflux REQUIRED)", fetch))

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
