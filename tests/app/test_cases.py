"""Small inputs whose right result is derived in their first lines, on 1 and 3 ranks."""

import math
import pathlib
import unittest
import xml.etree.ElementTree as xml

from program import METHODS, ProgramTest, read_array

CASES = pathlib.Path(__file__).resolve().parent / "cases"
BARRIER = 1 / (0.5 + 0.5 / 0.01)


class Cases(ProgramTest):
    def summaries(self, name, *arguments):
        for ranks in [1, 3]:
            yield self.solve(CASES / f"{name}.prm", f"Output/Directory = {self.output}", *arguments, ranks=ranks)

    def test_outflows(self):
        for name, boundary, value, tolerance in [
                ("box-partly-defaulted", "xmax", 5, 1e-6), ("equals-partly-defaulted", "xmax", 4, 1e-6),
                ("dipping-block", "xmax", 20, 1e-6), ("dipping-layers", "xmax", 19.2, 1e-6),
                ("i-along-y", "ymax", 60, 1e-6), ("rotated-grid", "xmax", 50, 1e-6),
                ("boundary-name-with-colon", "right", 1, 1e-9), ("chained-comparison", "xmax", BARRIER, 1e-9),
                ("logical-and-without-spaces", "xmax", BARRIER, 1e-9), ("mixed-fv-on-thin-cells", "xmax", 1e-4, 1e-7),
                # The coordinates themselves are rounded to 1e-5 of a cell.
                ("jump-in-tiny-cells-far-from-origin", "ymax", 400, 1e-4), ("weak-robin-boundary", "xmax", 1, 1e-9)]:
            with self.subTest(name):
                for summary in self.summaries(name):
                    self.assert_close(summary["boundary_flux"][boundary], value, tolerance)

    def test_refinement_keeps_the_axes_of_an_eclipse_cell(self):
        for summary in self.summaries("rotated-grid", "Mesh/Refinements = 1"):
            self.assert_close(summary["boundary_flux"]["xmax"], 50, 1e-6)

    def test_refusals(self):
        for name, word in [("deck-in-feet-parameters-in-metres", "FIELD"), ("grid-in-metres-deck-in-feet", "GRIDUNIT"),
                           ("isolated-regions", "ISOLNUM"), ("numerical-aquifer", "AQUNUM"), ("folded", "overlap"),
                           ("repeated-element-number", "4711")]:
            for ranks in [1, 3]:
                self.refused(word, CASES / f"{name}.prm", ranks=ranks)

    def test_warnings(self):
        for name, word in [("schedule-section", "wells"), ("unfused-parts", "duplicate"), ("unmerged-nodes", "duplicate"),
                           ("two-wells-in-one-cell", '"I" by')]:
            for summary in self.summaries(name):
                self.assertIn(word, " ".join(summary["warnings"]))
                self.assertIn(word, self.last.stderr)

    def test_rates_of_wells(self):
        for name, methods, rate, tolerance in [
                ("horizontal-well-in-thin-layer", METHODS, 7.7766, 0.01),
                ("well-in-rotated-anisotropy", METHODS, 2 * math.pi, 0.05),
                ("well-in-warped-layer", ["automatic"], math.pi * 1e-4, 1e-3)]:
            for method in methods:
                with self.subTest(name, method=method):
                    for summary in self.summaries(name, f"Method = {method}"):
                        self.assert_close(summary["wells"]["A"]["rate"], rate, tolerance)

    def test_wells_on_vertices_are_shared(self):
        for summary in self.summaries("wells-on-grid-lines"):
            for well in summary["wells"].values():
                self.assert_close(well["rate"], summary["wells"]["SW"]["rate"], 1e-9)

    def test_map_coordinates_and_large_pressures_keep_their_digits(self):
        for _ in self.summaries("map-coordinates-in-vtu"):
            pieces = [self.output / piece.get("Source") for piece in xml.parse(self.output / "solution.pvtu").iter("Piece")]
            self.assertEqual(sorted({round(y - 6789012, 6) for piece in pieces for y in read_array(piece, None)[1::3]}),
                             [0, 0.2, 0.4, 0.6, 0.8])
            self.assertEqual(sorted({round(p - 3e7, 6) for piece in pieces for p in read_array(piece, "pressure")}),
                             [0.125, 0.375, 0.625, 0.875])

    def test_expressions_as_people_type_them(self):
        for text in ["if(0.75 > X >= 0.25, 1E-2, 1)", "0.25 ≤ x ≤ 0.75 ? 0.1**2 : 1", "IF(x<0.25||x>0.75,1,0.01)",
                     "if(x > 0.25 and x < 0.75, 0.01, log(e))", "1 − 0.99 × (0 < abs(x - 0.5) < 0.25 or x == 0.5)"]:
            summary = self.solve(CASES / "chained-comparison.prm", f"Output/Directory = {self.output}", f"Permeability/Expression = {text}")
            self.assert_close(summary["boundary_flux"]["xmax"], BARRIER, 1e-9)
        self.refused("chain of comparisons", CASES / "chained-comparison.prm", "Permeability/Expression = 1 + (x < y == 1)")


if __name__ == "__main__":
    unittest.main()
