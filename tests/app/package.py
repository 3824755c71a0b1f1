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
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise AssertionError(f"{command} failed:\n{result.stdout}\n{result.stderr}")
    return result.stdout


def numbers(line):
    return [float(word) for word in re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", line)]


class PackageTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        scratch = tempfile.TemporaryDirectory()
        cls.addClassCleanup(scratch.cleanup)
        cls.directory = pathlib.Path(scratch.name)
        run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", cls.directory)
        run("dpkg-deb", "--extract", next(cls.directory.glob("*.deb")), cls.directory / "root")
        cls.prefix = cls.directory / "root/usr"

    @classmethod
    def copy_of(cls, step):
        """Of the installed tutorial, outside the checkout."""
        return shutil.copytree(cls.prefix / "share/doc/dealflux/examples" / step, pathlib.Path(tempfile.mkdtemp(dir=cls.directory)) / step)

    def check_step_1(self, output):
        flow, imbalance = numbers(output)
        # Rayleigh's formula for a square array of discs.
        share = 3.14159 * 0.2**2 * 0.99 / 1.01
        self.assertAlmostEqual(flow, (1 - share) / (1 + share), delta=0.015)
        self.assertLess(imbalance, 1e-9)
