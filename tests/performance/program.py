"""Ratios of whole runs of the program, with its defaults.

    program.py PROGRAM DATA_DIRECTORY [command | errors | expressions | estimator | adaptive | upscaling]...
"""

import gzip
import json
import os
import pathlib
import subprocess
import sys
import tempfile
import time
from typing import Any

Summary = dict[str, Any]

GALLERY_SOURCE = (
    "-(2*(x+1) + x*cos(x*y)) * (3*x^2*y^4 + 2*x + y*cos(2*x*y)) - y*cos(x*y) * (4*x^3*y^3 + x*cos(2*x*y))"
    " - ((x+1)^2 + y^2) * (6*x*y^4 + 2 - 2*y^2*sin(2*x*y)) - (x+1)^2 * (12*x^3*y^2 - 2*x^2*sin(2*x*y))"
    " - 2*sin(x*y) * (12*x^2*y^3 + cos(2*x*y) - 2*x*y*sin(2*x*y))")


def run(*settings: str, repeats: int = 3) -> Summary:
    """The summary of the fastest run, with its wall time and its peak memory."""
    summaries = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as output:
            arguments = [word for setting in (*settings, f"Output/Directory = {output}") for word in ("--set", setting)]
            start = time.perf_counter()
            process = subprocess.Popen([sys.argv[1], *arguments], stdout=subprocess.DEVNULL)
            _, process.returncode, usage = os.wait4(process.pid, 0)
            wall = time.perf_counter() - start
            if process.returncode != 0:
                sys.exit(f"The program failed with {settings}.")
            summaries.append({**json.loads(pathlib.Path(output, "summary.json").read_text()), "wall": wall, "gigabytes": usage.ru_maxrss * 1024e-9,
                              "megabytes written": sum(path.stat().st_size for path in pathlib.Path(output).iterdir()) * 1e-6})
    return min(summaries, key=lambda summary: float(summary["wall"]))


def solver_seconds(record: Summary) -> float:
    return float(sum(record["seconds"][part] for part in ("assemble", "solve", "recover")))


def report(what: str, value: float, reference: float, target: float | None = None) -> None:
    verdict = "" if target is None else f" (target at most {target}{', missed' if value > target * reference else ''})"
    print(f"- {what}: {value:.3g} over {reference:.3g} is **{value / reference:.2f}**{verdict}", flush=True)


def command(data: pathlib.Path) -> None:
    spe10 = ["Mesh/Cells = 60, 220, 85", "Mesh/Size = 1200, 2200, 170", f"Permeability/File = {data}/spe10/spe_perm.dat.gz",
             "Boundary/Pressure = ymin: 1; ymax: 0"]
    bare = run(*spe10, "Output/Fields = false", repeats=2)
    report("SPE10, the whole command without fields over its flow", bare["wall"], solver_seconds(bare), 1.4)
    for layout, target in (("points", 0.7), ("cells", 0.25)):
        summary = run(*spe10, f"Output/Layout = {layout}", repeats=2)
        report(f"Writing {summary['megabytes written']:.0f} MB of {layout} over the flow", summary["seconds"]["output"], solver_seconds(summary), target)
        report(f"The peak memory with {layout} over that without fields", summary["gigabytes"], bare["gigabytes"], 1.1)


def errors(_: pathlib.Path) -> None:
    for cells, degree in (("512, 512", 1), ("128, 128", 2), ("48, 48", 4), ("48, 48, 48", 1), ("16, 16, 16", 2), ("6, 6, 6", 4)):
        pressure = "sin(3*x) * cos(2*y)" + (" * exp(z)" if cells.count(",") == 2 else "")
        summary = run(f"Mesh/Cells = {cells}", f"Degree = {degree}", f"Exact solution/Pressure = {pressure}", "Exact solution/Derive = true",
                      "Boundary/Pressure = all: exact", "Output/Fields = false", repeats=2)
        report(f"The error norms over the flow, on {cells} cells of degree {degree}", summary["seconds"]["errors"], solver_seconds(summary), 3)


def expressions(_: pathlib.Path) -> None:
    square = ["Mesh/Cells = 512, 512", "Boundary/Pressure = all: x^3*y^4 + x^2 + sin(x*y)*cos(x*y)"]
    varying = run(*square, "Permeability/Expression = (x+1)^2 + y^2; sin(x*y); sin(x*y); (x+1)^2", f"Source/Expression = {GALLERY_SOURCE}")
    constant = run(*square, "Permeability/Expression = 2.5; 0.25; 0.25; 2.25", "Source/Expression = 1")
    report("Expressions over constants, from the mesh to the flux", solver_seconds(varying), solver_seconds(constant), 2)
    report("The same for the whole process", varying["wall"], constant["wall"], 2)


def estimator(data: pathlib.Path) -> None:
    runs = {"L-shape": ["Experiment = l-shape", "Adaptivity/Tolerance = 0.003"],
            "Fichera corner": ["Experiment = fichera", "Adaptivity/Cycles = 9"]}
    for layer in (36, 85):
        runs[f"SPE10 layer {layer}"] = [
            "Mesh/Cells = 60, 220", "Mesh/Size = 1200, 2200", f"Permeability/File = {data}/spe10/layer{layer}_kx.txt",
            "Boundary/Pressure = ymin: 1; ymax: 0", "Adaptivity/Cycles = 9"]
    for name, settings in runs.items():
        summary = run(*settings, repeats=2)
        cycles, last = summary["cycles"], summary["cycles"][-1]
        report(f"{name}, {last['cells']} cells: the estimator over the solver", last["seconds"]["estimate"], solver_seconds(last), 2)
        if name.startswith("SPE10"):
            report(f"{name}: the most iterations over the first", max(cycle["iterations"] for cycle in cycles), cycles[0]["iterations"], 1.5)


def adaptive(_: pathlib.Path) -> None:
    for experiment, degree, cycles in (("l-shape", 1, 22), ("fichera", 1, 9), ("fichera", 2, 7)):
        summary = run(f"Experiment = {experiment}", f"Degree = {degree}", f"Adaptivity/Cycles = {cycles}", repeats=1)
        report(f"{experiment} of degree {degree}, to {summary['cells']} cells: the whole process over its flows", summary["wall"],
               sum(map(solver_seconds, summary["cycles"])), 3)


def upscaling(data: pathlib.Path) -> None:
    words = gzip.decompress((data / "spe10/spe_perm.dat.gz").read_bytes()).split()
    layer = 60 * 220
    with tempfile.NamedTemporaryFile() as top:
        top.write(b"\n".join(word for axis in range(3) for word in words[axis * 85 * layer:][:10 * layer]))
        top.flush()
        with_bounds, without = (
            run("Mesh/Cells = 60, 220, 10", "Mesh/Size = 1200, 2200, 20", f"Permeability/File = {top.name}", "Task = upscale",
                "Output/Fields = false", f"Upscaling/Bounds = {bounds}") for bounds in ("true", "false"))
    report("Upscaling ten layers of SPE10 with bounds over without, the whole process", with_bounds["wall"], without["wall"], 3)
    outside = without["wall"] - solver_seconds(without)
    report("The same without the start and the mesh", with_bounds["wall"] - outside, solver_seconds(without), 3)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    parts = {part.__name__: part for part in (command, errors, expressions, estimator, adaptive, upscaling)}
    for part in sys.argv[3:] or parts:
        parts[part](pathlib.Path(sys.argv[2]))
