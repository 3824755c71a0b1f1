"""Run the program and the tutorials, and draw their output for the manual.

Usage: figures.py BUILD_DIRECTORY [dealflux | gmsh | step-N ...]. It needs python3-matplotlib,
gmsh, and the targets dealflux_program and those of the steps.
"""

import base64
import csv
import pathlib
import shutil
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as xml
import zlib
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm

ROOT = pathlib.Path(__file__).resolve().parents[1]
# A NumPy array.
Array = Any
WITH_MESH: dict[str, Any] = {"edgecolors": "black", "linewidths": 0.1}


class Cells:
    """The triangles, quadrilaterals or hexahedra of a VTU file, with their corners in VTK's order."""

    def __init__(self, path: pathlib.Path, unit: str = "") -> None:
        head, tag, self.appended = path.read_bytes().partition(b'<AppendedData encoding="raw">\n_')
        self.tree = xml.fromstring(head + (b"</VTKFile>" if tag else b""))
        self.count = int(next(self.tree.iter("Piece")).attrib["NumberOfCells"])
        self.connectivity = self.read(".//DataArray[@Name='connectivity']").reshape(self.count, -1)
        self.corners = self.read(".//Points/DataArray")[self.connectivity]
        self.unit = unit

    def read(self, pattern: str) -> Array:
        """By point or cell, and component."""
        element = self.tree.findall(pattern)[0]
        if self.appended:
            # Ours: the number of blocks, two more numbers, the blocks' sizes, and the blocks.
            start = int(element.attrib["offset"])
            count = int(np.frombuffer(self.appended, np.int64, 1, start)[0])
            ends = start + 24 + 8 * count + np.cumsum([0, *np.frombuffer(self.appended, np.int64, count, start + 24)])
            raw = b"".join(zlib.decompress(self.appended[begin:end]) for begin, end in zip(ends, ends[1:]))
        else:
            # deal.II's: one block after a header of 24 letters.
            raw = zlib.decompress(base64.b64decode((element.text or "").strip()[24:]))
        return np.frombuffer(raw, element.attrib["type"].lower()).reshape(-1, int(element.get("NumberOfComponents", "1")))

    def field(self, name: str) -> Array:
        """The mean in each cell: the length of a vector, and the first entry of a tensor."""
        values = self.read(f".//DataArray[@Name='{name}']")
        if len(values) != self.count:
            values = values[self.connectivity].mean(axis=1)
        return np.linalg.norm(values, axis=1) if values.shape[1] == 3 else values[:, 0]

    def draw(self, axes: Any, name: str, label: str, title: str = "", depth: float = 0, **style: Any) -> None:
        """In 3D, the cells at the given depth."""
        shown = (self.corners[:, :, 2].min(axis=1) <= depth) & (depth <= self.corners[:, :, 2].max(axis=1))
        fill(axes, self.corners[shown, :4, :2], self.field(name)[shown], label, **style)
        axes.set(aspect="equal", title=title, xlabel="x" + self.unit, ylabel="y" + self.unit)


def fill(axes: Any, polygons: Array, values: Array, label: str, **style: Any) -> None:
    cells = PolyCollection(polygons, array=values, **{"edgecolors": "face", "linewidths": 0.2, **style})
    axes.add_collection(cells)
    axes.autoscale(tight=True)
    plt.colorbar(cells, ax=axes, shrink=0.85, label=label)


def panels(count: int, height: float = 3.3, width: float = 4.2) -> Any:
    return plt.subplots(1, count, figsize=(width * count, height), constrained_layout=True)[1]


def save(path: pathlib.Path) -> None:
    plt.savefig(path, dpi=90, bbox_inches="tight")
    plt.close()


def draw_flow(cells: Cells, axes: Any, **speed_style: Any) -> None:
    cells.draw(axes[-2], "pressure", "pressure")
    cells.draw(axes[-1], "velocity", "speed", cmap="magma", **speed_style)


# Each of these gets the directory in which its program ran, and that for its pictures.

def channels(run: pathlib.Path, page: pathlib.Path) -> None:
    cells, axes = Cells(run / "output/solution.vtu"), panels(3, 4, 3.4)
    cells.draw(axes[0], "permeability", "permeability", cmap="cividis", norm=LogNorm())
    draw_flow(cells, axes, norm=LogNorm(1e-5))
    save(page / "channels.png")


def dam(run: pathlib.Path, page: pathlib.Path) -> None:
    cells, axes = Cells(run / "output/solution.vtu", " (m)"), panels(2, 1.9, 5.4)
    cells.draw(axes[0], "pressure", "head (m)", **WITH_MESH)
    cells.draw(axes[1], "velocity", "speed (m/day)", cmap="magma")
    save(page / "dam.png")


def step_1(run: pathlib.Path, page: pathlib.Path) -> None:
    draw_flow(Cells(run / "solution.vtu"), panels(2))
    save(page / "solution.png")


def step_2(run: pathlib.Path, page: pathlib.Path) -> None:
    step_1(run, page)
    for axes, size, title in zip(panels(2, 3.2, 3.4), [1, 2], ["the eight DoFs of a cell", "the block of a vertex"]):
        for line in range(size + 1):
            axes.plot([0, size], [line, line], [line, line], [0, size], color="black")
        corners, steps = ([(0, 0), (1, 0), (0, 1), (1, 1)], [-0.13, 0.13]) if size == 1 else ([(1, 1)], [-0.3, 0.3])
        for number, (x, y) in enumerate(corners):
            axes.plot(x, y, "o", color=f"C{number}")
            for step in steps:
                style = {"color": f"C{number}", "width": 0.012 * size, "length_includes_head": True}
                if 0 < y + step < size:
                    axes.arrow(x - 0.08 * size, y + step, 0.16 * size, 0, **style)
                if 0 < x + step < size:
                    axes.arrow(x + step, y - 0.08 * size, 0, 0.16 * size, **style)
        for number in range(size**2):
            axes.text(number % 2 + 0.5, number // 2 + 0.5, f"$p_{number + 1}$" if size > 1 else "$p$", ha="center", va="center", size=14)
        axes.set(aspect="equal", title=title)
        axes.axis("off")
    save(page / "blocks.png")


def step_3(run: pathlib.Path, page: pathlib.Path) -> None:
    for name in ["smooth.svg", "rough.svg"]:
        shutil.copy(run / name, page)
    for axes, method in zip(panels(3), ["multipoint", "mimetic", "hybrid-bdm"]):
        Cells(run / f"{method}.vtu").draw(axes, "pressure", "pressure", method, cmap="RdBu_r", norm=CenteredNorm(halfrange=1))
    save(page / "undershoot.png")


def step_4(run: pathlib.Path, page: pathlib.Path) -> None:
    for name in ["estimators.svg", "estimators-goal.svg", "markers.svg", "degrees.svg"]:
        shutil.copy(run / name, page)
    sweeps = ["--sweep", "Degree = 1 | 2", "--sweep", "Adaptivity/Marking = uniform | bulk"]
    subprocess.run([pathlib.Path(sys.argv[1]).resolve() / "bin/dealflux", page / "front.prm", *sweeps], cwd=run, check=True)
    shutil.copy(run / "output/sweep.svg", page)
    shutil.copy(run / "output/004-2-bulk/mesh.svg", page)
    for axes, name in zip(panels(3, 3.5, 4.4), ["kelly", "bound", "goal"]):
        cells = Cells(run / f"solution-{name}.vtu")
        widths = np.ptp(cells.corners[:, :, 0], axis=1)
        fill(axes, cells.corners[:, :4, :2], widths, "cell width", cmap="magma", norm=LogNorm(1e-3, 0.25))
        axes.set(aspect="equal", title=name, xlabel="x", ylabel="y")
    save(page / "meshes.png")
    draw_flow(Cells(run / "solution-bound.vtu"), panels(2), norm=LogNorm(1, 30))
    save(page / "solution.png")


def step_5(run: pathlib.Path, page: pathlib.Path) -> None:
    cells, axes = Cells(run / "solution.vtu", " (m)"), panels(3, 2.7, 4.4)
    cells.draw(axes[0], "permeability", "permeability (mD)", "top layer", 2001, cmap="cividis", norm=LogNorm())
    cells.draw(axes[1], "pressure", "pressure (bar)", "top layer", 2001)
    cells.draw(axes[2], "pressure", "pressure (bar)", "bottom layer", 2023)
    for one in axes:
        one.plot([35, 555, 555], [95, 315, 55], "o", color="white", markeredgecolor="black")
    save(page / "solution.png")


def step_6(run: pathlib.Path, page: pathlib.Path) -> None:
    cells = Cells(run / "tracer.vtu")
    colours = plt.get_cmap("Blues").with_extremes(over="red")
    for axes, name, title in zip(panels(3), ["multipoint", "conservative", "advective"], ["multipoint", "Q1, conservative form", "Q1, advective form"]):
        cells.draw(axes, name, "concentration (red: above 1.01)", title, cmap=colours, clim=(0, 1.01))
    save(page / "tracer.png")
    for axes, number in zip(panels(3), [10, 20, 50]):
        Cells(run / f"solution-{number}.vtu").draw(axes, "saturation", "water saturation", f"{number / 100} pore volumes", cmap="Blues", clim=(0, 1))
    save(page / "saturation.png")


def step_7(run: pathlib.Path, page: pathlib.Path) -> None:
    cells, axes = Cells(run / "solution_0.0.vtu"), panels(2, 4, 5)
    cells.draw(axes[0], "pressure", "pressure", **WITH_MESH)
    cells.draw(axes[1], "velocity", "speed", cmap="magma")
    save(page / "solution.png")


def step_8(run: pathlib.Path, page: pathlib.Path) -> None:
    axes = panels(3)
    Cells(run / "multipoint.vtu").draw(axes[0], "displacement", "length of the displacement", "multipoint stress", clim=(0, np.pi))
    Cells(run / "bilinear.vtu").draw(axes[1], "displacement", "length of the displacement", "bilinear displacements", clim=(0, np.pi))
    Cells(run / "multipoint.vtu").draw(axes[2], "rotation", "rotation", "multipoint stress", cmap="RdBu_r", norm=CenteredNorm())
    save(page / "solution.png")


def step_9(run: pathlib.Path, page: pathlib.Path) -> None:
    for name in ["unknowns.svg", "time.svg"]:
        shutil.copy(run / name, page)
    for axes, name, title in zip(panels(3), ["1-1", "3-1", "3-3"], ["degree 1, straight", "degree 3, straight", "degree 3, curved"]):
        Cells(run / f"solution-{name}.vtu").draw(axes, "velocity", "speed", title, cmap="magma", clim=(0, 2), **WITH_MESH)
    save(page / "solution.png")


def step_10(run: pathlib.Path, page: pathlib.Path) -> None:
    cells, axes = Cells(run / "leaking-mimetic.vtu", " (m)"), panels(2, 3.4, 5.8)
    cells.draw(axes[0], "pressure", "pressure (bar)", "at a depth of 2018 m, after four days", 2018, clim=(244, 250), **WITH_MESH)
    axes[0].set(xlim=(-900, 900), ylim=(-700, 700))
    row = np.abs(cells.corners[:, :, 1].mean(axis=1)) < 1
    fill(axes[1], cells.corners[row][:, [0, 1, 5, 4]][:, :, [0, 2]], cells.field("permeability")[row], "permeability (mD)", cmap="cividis", **WITH_MESH)
    axes[1].plot([0, 0], [2000, 2024], color="red")
    axes[1].set(title="section through the well", xlim=(-300, 600), ylim=(2038, 1998), xlabel="x (m)", ylabel="depth (m)")
    save(page / "field.png")

    rows, axes = list(csv.DictReader((run / "drawdown.csv").open())), panels(2, 3.8, 5.4)
    for name in dict.fromkeys(row["curve"] for row in rows):
        days, bar = np.array([(float(row["days"]), float(row["bar"])) for row in rows if row["curve"] == name]).T
        style = {"color": "C0" if "mimetic" in name else "C1", "linestyle": "-" if "sealing" in name else "--", "label": name.replace("-", ", ", 1)}
        axes[0].semilogx(days, bar, **style)
        axes[1].semilogx(days[1:-1], np.gradient(bar, np.log(days))[1:-1], **style)
    axes[0].set(xlabel="time (days)", ylabel="drawdown (bar)", xlim=(0.01, 20))
    axes[1].set(xlabel="time (days)", ylabel="derivative by ln t (bar)", xlim=(0.01, 20), ylim=(0, None))
    axes[1].grid()
    axes[0].legend()
    save(page / "well-test.png")


def step_11(run: pathlib.Path, page: pathlib.Path) -> None:
    for axes, cycle in zip(panels(2), [0, 3]):
        cells = Cells(run / f"solution-{cycle}.vtu")
        cells.draw(axes, "u", "u", f"mesh {cycle + 1}")
    save(page / "solution.png")


def step_12(run: pathlib.Path, page: pathlib.Path) -> None:
    axes = panels(2)
    Cells(run / "h.vtu").draw(axes[0], "pressure", "pressure", "h", **WITH_MESH)
    Cells(run / "hp.vtu").draw(axes[1], "degree", "degree", "hp", cmap=plt.get_cmap("viridis", 5), clim=(1.5, 6.5), **WITH_MESH)
    save(page / "meshes.png")
    colours = plt.get_cmap("Blues").with_extremes(over="red")
    for axes, name in zip(panels(2), ["raw", "equilibrated"]):
        Cells(run / "tracer.vtu").draw(axes, name, "concentration (red: above 1.01)", name, cmap=colours, clim=(0, 1.01))
    save(page / "tracer.png")


def step_13(run: pathlib.Path, page: pathlib.Path) -> None:
    rows, axes = list(csv.DictReader((run / "pressures.csv").open())), panels(3)
    for curve, time in dict.fromkeys((row["curve"], row["T"]) for row in rows):
        places, computed, exact = np.array(sorted([float(row[key]) for key in ["place", "pressure", "exact"]]
                                                  for row in rows if (row["curve"], row["T"]) == (curve, time))).T
        panel = axes[{"Terzaghi": 0, "Mandel": 1}.get(curve, 2)]
        panel.plot(places, computed / 1e3, ".-" if time == "0" else ".", label=curve if time == "0" else f"T = {time}")
        panel.plot(places, exact / 1e3, color="black", linewidth=0.6)
    for panel, title, axis in zip(axes, ["Terzaghi's column", "Mandel's problem", "shale after a minute"], "yxy"):
        panel.set(title=title, xlabel=f"{axis} (m)", ylabel="pressure (kPa)")
        panel.legend()
    save(page / "pressures.png")


def step_14(run: pathlib.Path, page: pathlib.Path) -> None:
    for axes, number in zip(panels(3), [1, 2, 3]):
        Cells(run / f"solution-{number}.vtu").draw(axes, "saturation", "saturation", f"t = {number / 5}", cmap="Blues", clim=(0, 1), **WITH_MESH)
    save(page / "saturation.png")


def main(programs: pathlib.Path, chosen: list[str]) -> None:
    steps = [step_1, step_2, step_3, step_4, step_5, step_6, step_7, step_8, step_9, step_10, step_11, step_12, step_13, step_14]
    drawings: dict[str, Callable[[pathlib.Path, pathlib.Path], None]] = {f"step-{number}": draw for number, draw in enumerate(steps, 1)}
    drawings |= {"dealflux": channels, "gmsh": dam}
    commands: dict[str, list[list[str | pathlib.Path]]] = {
        "dealflux": [[programs / "dealflux", ROOT / "examples/channels.prm"]],
        "gmsh": [["gmsh", "-2", ROOT / "examples/gmsh/dam.geo", "-o", "dam.msh"],
                 [programs / "dealflux", ROOT / "examples/gmsh/dam.prm", "--set", "Mesh/File = dam.msh"]],
        "step-5": [[programs / "step-5", ROOT / "examples/step-5/reservoir.grdecl"]]}
    for name in chosen or drawings:
        print(f"--- {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            for command in commands.get(name, [[programs / name]]):
                subprocess.run(command, cwd=scratch, check=True)
            drawings[name](pathlib.Path(scratch), ROOT / "examples" / name if name.startswith("step-") else ROOT / "doc")


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]).resolve() / "bin", sys.argv[2:])
