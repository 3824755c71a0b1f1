"""Each tutorial, built and run as its page says. The output must be that on the page, and must agree with theory."""

import concurrent.futures
import decimal
import math
import os
import re
import unittest

from package import PackageTest, numbers, run

STEPS = [f"step-{number}" for number in range(1, 15)]
HEADINGS = ["Introduction", "The commented program", "Results", "Possibilities for extensions"]
# The tutorials print round-off only relative to quantities of size one.
ROUND_OFF = 1e-9


def is_same_word(shown, printed):
    if not all(re.fullmatch(r"-?\d+(\.\d+(e[-+]\d+)?|e[-+]\d+)", word) for word in [shown, printed]):
        return shown == printed
    shown, printed = decimal.Decimal(shown), decimal.Decimal(printed)
    last_digit = decimal.Decimal(1).scaleb(shown.as_tuple().exponent)
    return abs(shown - printed) <= last_digit or max(abs(shown), abs(printed)) < ROUND_OFF


class Tutorials(PackageTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.copies = {step: cls.copy_of(step) for step in STEPS}

        def make_run(step):
            environment = os.environ | {"CMAKE_PREFIX_PATH": str(cls.prefix)}
            run("cmake", ".", cwd=cls.copies[step], env=environment)
            # Without make's own progress reports.
            return [line for line in run("make", "--silent", "run", cwd=cls.copies[step]).splitlines() if not line.startswith("[")]

        with concurrent.futures.ThreadPoolExecutor(2) as pool:
            cls.runs = {step: pool.submit(make_run, step) for step in STEPS}

    def output(self, step):
        """The lines that it prints, once they are found to be those of its page. Times may follow them."""
        page = (self.copies[step] / "README.md").read_text()
        self.assertEqual(re.findall(r"^## (.*)", page, re.MULTILINE), HEADINGS)
        shown = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL)).splitlines()

        outputs = [self.runs[step].result()]
        if "mpirun -n 2" in page:
            outputs.append(run(os.environ["DEALFLUX_MPIEXEC"], "-n", "2", f"./{step}", cwd=self.copies[step]).splitlines())
        for lines in outputs:
            printed = "\n".join(lines).partition("\nSeconds")[0].splitlines()
            self.assertEqual(len(shown), len(printed), printed)
            for one, other in zip(shown, printed):
                self.assertTrue(len(one.split()) == len(other.split()) and all(map(is_same_word, one.split(), other.split())),
                                f"{step} shows\n{one}\nbut prints\n{other}")
        return outputs[0]

    def test_step_1(self):
        self.check_step_1("\n".join(self.output("step-1")))

    def test_step_2(self):
        _, _, _, gauss_rate, _, vertex_rate, by_hand, by_library = numbers(self.output("step-2")[-1])
        self.assertAlmostEqual(gauss_rate, 2, delta=0.1)
        self.assertGreater(vertex_rate, 0.9)
        self.assertLess(max(by_hand, by_library), 1e-10)

    def test_step_3(self):
        lines = self.output("step-3")
        for line in lines[1:7] + lines[9:14]:
            self.assertGreater(numbers(line)[2], 1.7)
            self.assertNotIn("warning", line)
        self.assertIn("warning", lines[8])
        self.assertLess(numbers(lines[15])[0], 0)

    def test_step_4(self):
        rows = {line.split()[0]: list(map(float, line.split()[3:6])) for line in self.output("step-4") if line.startswith(" ")}
        for _, _, bound_over_error in rows.values():
            self.assertTrue(1 <= bound_over_error <= 3)
        self.assertAlmostEqual(rows["uniform"][1], 2 / math.pi * math.atan(5**-0.5), delta=0.01)
        for degree in [1, 2, 3]:
            self.assertGreater(rows[f"degree-{degree}"][1], degree / 2)
        self.assertLess(rows["bound"][0], rows["kelly"][0])

    def test_step_5(self):
        lines = self.output("step-5")
        self.assertEqual(lines[0], f"Cells: {(600 - 16) * 6 * 8}")
        self.assertAlmostEqual(sum(numbers(line)[0] for line in lines[1:4]), 0, delta=0.01)
        for value, lower, upper in map(numbers, lines[4:]):
            self.assertTrue(value <= lower <= upper)

    def test_step_6(self):
        lines = self.output("step-6")
        keeps = [(highest <= 1, abs(lost) < ROUND_OFF) for *_, highest, _, lost in map(numbers, lines[1:4])]
        self.assertEqual(keeps, [(True, True), (False, True), (True, False)])
        time, in_place, produced, lost = numbers(lines[-2])
        self.assertAlmostEqual(in_place + produced, time, delta=2e-6)
        self.assertLess(abs(lost), 1e-12)
        self.assertTrue(0.5 < numbers(lines[-1])[0] <= 1)

    def test_step_7(self):
        lines = self.output("step-7")
        # From the tables of deal.II's step-20, for degrees 0 and 1 on the levels 4 and 5.
        published = [(0.0890105, 0.0216559), (0.0445032, 0.010826), (0.000400669, 0.00049866), (0.000100218, 0.000124664)]
        for line, errors in zip(lines[1:5], published, strict=True):
            for error, expected in zip(numbers(line)[-2:], errors, strict=True):
                self.assertAlmostEqual(error / expected, 1, delta=2e-5)
        mixed, (_, nonconforming, direct_jump, recovered_jump) = numbers(lines[15])[-1], numbers(lines[-1])
        self.assertAlmostEqual(mixed / nonconforming, 1, delta=1e-3)
        self.assertTrue(recovered_jump < ROUND_OFF < direct_jump)

    def test_step_8(self):
        rows = list(map(numbers, self.output("step-8")[2:]))
        for coarse, fine in zip(rows[1::3], rows[2::3], strict=True):
            self.assertAlmostEqual(math.log2(coarse[2] / fine[2]), 2, delta=0.1)
            self.assertAlmostEqual(math.log2(coarse[3] / fine[3]), 1, delta=0.1)
            self.assertLess(fine[2], 1.5 * rows[2][2])
        self.assertGreater(rows[-1][4], 0.5)

    def test_step_9(self):
        for line, order in zip(self.output("step-9")[1:6], [1, 2, 3, 4, 1.5], strict=True):
            self.assertAlmostEqual(numbers(line)[-1], order, delta=0.11)

    def test_step_10(self):
        lines = self.output("step-10")
        for _, formula, mimetic, *_ in map(numbers, lines[4:-1]):
            self.assertAlmostEqual(mimetic / formula, 1, delta=0.025)
        _, mimetic, two_point, *_ = numbers(lines[-1])
        self.assertAlmostEqual(two_point / mimetic, math.cos(math.pi / 6), delta=0.01)

    def test_step_11(self):
        lines = self.output("step-11")
        disc, square = list(map(numbers, lines[2:6])), list(map(numbers, lines[8:12]))
        for rows, interior in [(disc, 5 * 5), (square, 3 * 9)]:
            for cells, dofs, condensed, difference, _ in rows:
                self.assertEqual(dofs - condensed, interior * cells)
                self.assertLess(difference, ROUND_OFF)
        # The flux through a circle is the source within it.
        self.assertAlmostEqual(disc[-1][-1] / (0.75 / 4 + 0.25 / 80), 1, delta=0.005)
        self.assertAlmostEqual(math.log2(square[-2][-1] / square[-1][-1]), 3, delta=0.15)

    def test_step_12(self):
        *tables, _, raw, equilibrated = self.output("step-12")
        for _, bound, error, _, steps, all_steps in (numbers(line) for line in tables if line.startswith(" ")):
            self.assertTrue(error <= bound <= 1.5 * error and steps <= all_steps)
        self.assertGreater(numbers(raw)[1], 1.1)
        self.assertTrue(numbers(equilibrated)[0] < 1e-10 and numbers(equilibrated)[1] <= 1)

    def test_step_13(self):
        lines = self.output("step-13")
        for *_, error in map(numbers, lines[1:4] + lines[5:8]):
            self.assertLess(error, 0.02)
        # Mandel's pressure first rises. The continuous one overshoots in shale.
        self.assertGreater(numbers(lines[5])[2], 1.02)
        self.assertTrue(numbers(lines[9])[0] <= 1 < 1.1 < numbers(lines[10])[0])

    def test_step_14(self):
        lines = self.output("step-14")
        uniform, adaptive = ([numbers(line)[-3:] for line in lines[first:7:2]] for first in [1, 2])
        for rows in [uniform, adaptive]:
            # The upwind scheme has at least the order one half at a shock.
            self.assertGreater(rows[0][1] / rows[2][1], 2)
            self.assertLess(max(lost for *_, lost in rows), ROUND_OFF)
        self.assertLess(adaptive[2][0], uniform[2][0] / 3)
        self.assertLess(adaptive[2][1], uniform[1][1])
        for time, *_, in_place, produced, lost in map(numbers, lines[8:12]):
            self.assertAlmostEqual(in_place + produced, time, delta=2e-5)
            self.assertLess(lost, ROUND_OFF)

    def test_bad_arguments_are_named(self):
        for step, argument, words in [("step-2", "x", "<x>"), ("step-3", "0", "two meshes"), ("step-4", "0", "contrast.*Usage"), ("step-5", "none", "none"),
                                      ("step-6", "-1", "a cell"), ("step-9", "1000", "2048"), ("step-10", "90", "60 degrees"),
                                      ("step-11", "0", "between 1 and 10"), ("step-12", "0", "at least 1e-5"), ("step-13", "1", "two cells"),
                                      ("step-14", "1", "between 2 and 10")]:
            self.runs[step].result()
            with self.subTest(step), self.assertRaisesRegex(AssertionError, f"(?s)failed:.*{words}"):
                run(f"./{step}", argument, cwd=self.copies[step])


if __name__ == "__main__":
    unittest.main()
