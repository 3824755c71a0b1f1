"""Runs the program as a user does, in a scratch directory."""

import itertools
import json
import os
import pathlib
import resource
import struct
import subprocess
import sys
import tempfile
import unittest
import xml.etree.ElementTree as xml
import zlib

PROGRAM = os.environ["DEALFLUX"]
HAS_GMSH = os.environ.get("DEALFLUX_WITH_GMSH") != "0"
METHODS = ["multipoint", "multipoint-nonsymmetric", "mimetic", "hybrid-rt", "hybrid-bdm", "mixed-fv"]
BOX = ["Mesh/Cells = 4, 3", "Boundary/Pressure = xmin: 1; xmax: 0"]


def data_directory():
    """The public data, or else the whole script is reported as skipped."""
    directory = os.environ.get("DEALFLUX_DATA_DIR")
    if not directory:
        print("Skipped: DEALFLUX_DATA_DIR is not set.")
        sys.exit(77)
    return pathlib.Path(directory).resolve()


def read_piece(piece):
    """The XML of a VTU file, and its appended data."""
    head, data = pathlib.Path(piece).read_bytes().split(b'<AppendedData encoding="raw">\n_', 1)
    return xml.fromstring(head + b"</VTKFile>"), data


def read_array(piece, name):
    """From a VTU file, the points if the name is None."""
    tree, data = read_piece(piece)
    element = tree.find(f".//DataArray[@Name='{name}']" if name else ".//Points/DataArray")
    letter = {"Float64": "d", "Int64": "q", "UInt8": "B"}[element.get("type")]
    start = int(element.get("offset"))
    (n_blocks,) = struct.unpack_from("Q", data, start)
    ends = list(itertools.accumulate(struct.unpack_from(f"{n_blocks}Q", data, start + 24), initial=start + 24 + 8 * n_blocks))
    raw = b"".join(zlib.decompress(data[begin:end]) for begin, end in itertools.pairwise(ends))
    return struct.unpack(f"{len(raw) // struct.calcsize(letter)}{letter}", raw)


class ProgramTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.directory = pathlib.Path(scratch.name)
        self.output = self.directory / "output"

    def write(self, name, content):
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def command(self, arguments, ranks=1):
        """An argument with " = " in it is a key to set."""
        for argument in [] if HAS_GMSH else map(str, arguments):
            if argument.endswith(".msh") or (argument.endswith(".prm") and pathlib.Path(argument).with_suffix(".msh").exists()):
                self.skipTest("built without Gmsh")
        words = [os.environ["DEALFLUX_MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        words.append(PROGRAM)
        for argument in map(str, arguments):
            words += ["--set", argument] if " = " in argument else [argument]
        return words

    def run_program(self, *arguments, ranks=1, memory=None, timeout=800):
        def cap():
            resource.setrlimit(resource.RLIMIT_AS, (memory, memory))

        return subprocess.run(
            self.command(arguments, ranks), cwd=self.directory, capture_output=True, text=True,
            errors="replace", timeout=timeout, preexec_fn=cap if memory else None, check=False)

    def summary(self):
        def no_nan(word):
            self.fail(f"{word} is not JSON")

        text = (self.output / "summary.json").read_text()
        self.assertNotIn("null", text)
        return json.loads(text, parse_constant=no_nan)

    def solve(self, *arguments, ranks=1):
        self.last = self.run_program(*arguments, ranks=ranks)
        self.assertEqual(self.last.returncode, 0, self.last.stderr)
        summary = self.summary()
        self.assertLess(summary["mass_balance_error"], 1e-8)
        return summary

    def refused(self, words, *arguments, ranks=1):
        result = self.run_program(*arguments, ranks=ranks, memory=3 << 30, timeout=120)
        self.assertEqual(result.returncode, 2, result.stderr)
        self.assertEqual(result.stderr.count("Error: "), 1, result.stderr)
        self.assertIn(words, result.stderr)

    def assert_close(self, value, expected, tolerance):
        self.assertLessEqual(abs(value - expected), tolerance * abs(expected), f"{value} is not {expected}")
