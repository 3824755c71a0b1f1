"""Small inputs whose right result is derived in their first lines, on 1 and 3 ranks."""

import math
import pathlib
import unittest
import xml.etree.ElementTree as xml

from program import METHODS, ProgramTest, read_array

CASES = pathlib.Path(__file__).resolve().parent / "cases"
BARRIER = 1 / (0.5 + 0.5 / 0.01)
# The case, a boundary, its outflow, and the tolerance unless that is 1e-6.
FILES = [
    ("empty-layer-pinchout", "zmax", 1.5), ("empty-layer-without-pinch", "xmax", 1.8), ("fault-flow-along-strike", "ymax", 6),
    ("fault-graded-layers", "xmax", 100.909090909), ("fault-half-throw-gravity", "xmax", 12),
    ("fault-half-throw-multflt", "xmax", 4), ("fault-half-throw-vertical-flow", "zmax", 33.3333333333),
    ("fault-half-throw", "xmax", 12), ("fault-sand-against-shale", "xmax", 0.99), ("fault-scissor", "xmax", 15),
    ("fault-sloping", "xmax", 6), ("file-units-agree", "xmax", 0.8527017312), ("include-ended-early", "xmax", 8),
    ("include-through-alias", "xmax", 2), ("minimum-pore-volume-pinch", "zmax", 15), ("minimum-pore-volume", "xmax", 30),
    ("multflt-given-twice", "xmax", 0.25), ("multflt", "xmax", 0.32), ("multx-above-one", "xmax", 0.8),
    ("multx-from-both-sides", "xmax", 0.111111111111), ("multx-minus", "xmax", 0.19512195122), ("multx", "xmax", 0.117647058824),
    ("multy-minus", "ymax", 0.307692307692), ("multy", "ymax", 0.210526315789), ("multz-minus", "zmax", 0.347826086957),
    ("multz-zero", "xmax", 1.8), ("multz", "zmax", 0.25), ("named-fault-without-throw", "xmax", 1.5),
    ("net-to-gross-vertical-flow", "zmax", 6), ("net-to-gross", "xmax", 7), ("non-convex-cell", "zmax", 26),
    ("pinch-thick-layer", "xmax", 1.6), ("pinch-thin-layer", "zmax", 15, 0.0001), ("pinchout-without-effect", "xmax", 2),
    ("region-multiplier", "xmax", 0.1), ("size-vectors", "xmax", 14), ("skipped-lines", "xmax", 3),
    ("slightly-stepped-tops", "xmax", 10, 0.0005), ("stepped-tops", "xmax", 10, 0.0005), ("text-after-keyword", "xmax", 1.5),
    ("wedge-flow-across-edge", "zmax", 35), ("wedge-flow-along-edge", "ymax", 34), ("zero-vertical-permeability", "xmax", 1.6),
    ("format-4.0", "outlet", 4.5), ("parametric-nodes-2.2", "outlet", 4.5), ("partitioned-2.2", "outlet", 4.5),
    ("plane-tilted", "outlet", 4.5), ("plane-x-z", "outlet", 4.5), ("prisms", "xmax", 7), ("rounded-tops", "xmax", 0.32808),
    ("sealing-layer", "xmax", 100), ("copy-multiplier-in-edit", "xmax", 1000 / 11), ("defaulted-porosity", "xmin", 2000),
    ("multflt-before-faults", "xmax", 1000 / 21), ("multnum-in-a-box", "xmax", 1000 / 11), ("multregt-in-two-arrays", "xmax", 1000 / 3),
    ("rock-in-top-layer-only", "xmax", 1000), ("negative-physical-tag", "13", 1), ("nested-chained-comparison", "xmax", 1)]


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

    def test_files(self):
        for name, boundary, value, *tolerance in FILES:
            with self.subTest(name):
                summary = self.solve(CASES / f"{name}.prm", f"Output/Directory = {self.output}")
                self.assert_close(summary["boundary_flux"][boundary], value, *tolerance or [1e-6])

    def test_refined_faults_on_three_ranks(self):
        for name, boundary, value, *_ in FILES:
            if name in ["fault-half-throw-multflt", "fault-scissor", "minimum-pore-volume-pinch", "multz-zero", "prisms",
                        "wedge-flow-across-edge", "zero-vertical-permeability"]:
                with self.subTest(name):
                    summary = self.solve(CASES / f"{name}.prm", f"Output/Directory = {self.output}", "Mesh/Refinements = 2", ranks=3)
                    self.assert_close(summary["boundary_flux"][boundary], value, 1e-6)

    def test_two_point_has_the_errors_of_opm_flow(self):
        for name, boundary, value in [("fault-half-throw-vertical-flow", "zmax", 33.88), ("fault-sloping", "xmax", 6.03),
                                      ("wedge-flow-across-edge", "zmax", 35.18)]:
            summary = self.solve(CASES / f"{name}.prm", f"Output/Directory = {self.output}", "Method = two-point")
            self.assertEqual(round(summary["boundary_flux"][boundary], 2), value)
            self.assertIn("not consistent", self.last.stderr)

    def test_output_has_the_indices_of_the_cells(self):
        self.solve(CASES / "minimum-pore-volume-pinch.prm", f"Output/Directory = {self.output}")
        self.assertEqual([read_array(self.output / "solution.vtu", name)[::8] for name in "ijk"], [(1, 1), (1, 1), (1, 3)])

    def test_refinement_keeps_the_axes_of_an_eclipse_cell(self):
        for summary in self.summaries("rotated-grid", "Mesh/Refinements = 1"):
            self.assert_close(summary["boundary_flux"]["xmax"], 50, 1e-6)

    def test_refusals(self):
        for name, word in [("deck-in-feet-parameters-in-metres", "FIELD"), ("grid-in-metres-deck-in-feet", "GRIDUNIT"),
                           ("isolated-regions", "ISOLNUM"), ("numerical-aquifer", "AQUNUM"), ("folded", "overlap"),
                           ("repeated-element-number", "4711"), ("fault-connections-forbidden", "NONNC"), ("file-units-disagree", "FIELD"),
                           ("empty-title", "FIELD")]:
            for ranks in [1, 3]:
                self.refused(word, CASES / f"{name}.prm", ranks=ranks)

    def test_warnings(self):
        for name, word in [("schedule-section", "wells"), ("unfused-parts", "duplicate"), ("unmerged-nodes", "duplicate"),
                           ("two-wells-in-one-cell", '"I" by'), ("empty-layer-seals-silently", "PINCH")]:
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

    def test_a_strongly_curved_tetrahedron(self):
        for summary in self.summaries("valid-curved-tetrahedron"):
            self.assert_close(sum(summary["boundary_flux"].values()), 0.00345401, 1e-5)

    def test_net_to_gross_without_a_permeability(self):
        deck = self.write("deck", "DIMENS\n 2 1 1 /\nDX\n 2*1 /\nDY\n 2*1 /\nDZ\n 2*1 /\nNTG\n 2*0.4 /\n")
        summary = self.solve(f"Mesh/File = {deck}", "Boundary/Pressure = xmin: 1; xmax: 0")
        self.assert_close(summary["boundary_flux"]["xmax"], 0.2, 1e-9)
        self.assertIn("NTG but no PERMX", self.last.stderr)

    def test_prisms_are_written_as_hexahedra(self):
        self.solve(CASES / "prisms.prm", f"Output/Directory = {self.output}")
        self.assertEqual(set(read_array(self.output / "solution.vtu", "types")), {12})

    def test_time_steps(self):
        for name, low, high in [("shut-in-half-step-late", 0.2997, 0.3003), ("switch-time-rounding", 0.3 - 1e-9, 0.3 + 1e-9),
                                ("probe-ahead-of-front", 0, 0.2), ("recession-to-zero", -1e-300, 1e-300)]:
            for summary in self.summaries(name, "Output/Fields = false"):
                self.assertTrue(low <= summary["probes"][0]["pressure"] <= high, (name, summary["probes"]))
                self.assertLess(summary["volume_balance"]["error"], 1e-8)
        for summary in self.summaries("balance-at-rest"):
            self.assertEqual(summary["volume_balance"]["error"], 0)


if __name__ == "__main__":
    unittest.main()
