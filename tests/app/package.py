"""Unpacks the Debian package in a scratch directory, for tests that build against it as a user does."""

import os
import pathlib
import re
import shutil
import subprocess
import tempfile
import unittest

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ["DEALFLUX"]).parents[1]


def run(*command, cwd=None, env=None):
    # Programs that run side by side must not share Open MPI's scratch folder.
    with tempfile.TemporaryDirectory() as scratch:
        env = (env or os.environ) | {"OMPI_MCA_orte_tmpdir_base": scratch}
        result = subprocess.run(list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise AssertionError(f"{command} failed:\n{result.stdout}\n{result.stderr}")
    return result.stdout


def numbers(line):
    return [float(word) for word in re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", line)]


class PackageTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        # ccache knows a compilation again only under the same paths.
        cls.directory = BUILD / "users" / cls.__name__
        shutil.rmtree(cls.directory, ignore_errors=True)
        cls.directory.mkdir(parents=True)
        cls.addClassCleanup(shutil.rmtree, cls.directory)
        os.environ["CMAKE_CXX_COMPILER_LAUNCHER"] = str(ROOT / "tests/app/compile-quickly")
        run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", cls.directory)
        run("dpkg-deb", "--extract", next(cls.directory.glob("*.deb")), cls.directory / "root")
        cls.prefix = cls.directory / "root/usr"

    @classmethod
    def copy_of(cls, step, folder="."):
        """A copy of the installed tutorial."""
        return shutil.copytree(cls.prefix / "share/doc/dealflux/examples" / step, cls.directory / folder / step)

    def new_project(self):
        """An empty folder for the running test."""
        (self.directory / self.id()).mkdir()
        return self.directory / self.id()

    def check_step_1(self, output):
        flow, imbalance = numbers(output)
        # Rayleigh's formula for a square array of discs.
        share = 3.14159 * 0.2**2 * 0.99 / 1.01
        self.assertAlmostEqual(flow, (1 - share) / (1 + share), delta=0.015)
        self.assertLess(imbalance, 1e-9)
