"""Run the program and the tutorials, and draw their output for the manual.

Usage: figures.py BUILD_DIRECTORY. It needs python3-matplotlib, and the targets
dealflux_program and step-1 to step-6.
"""

import base64
import pathlib
import shutil
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as xml
import zlib
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm

ROOT = pathlib.Path(__file__).resolve().parents[1]
# A NumPy array.
Array = Any


class Cells:
    """The quadrilaterals or hexahedra of a VTU file, each with its own points."""

    def __init__(self, path: pathlib.Path) -> None:
        self.tree = xml.parse(path)
        self.count = int(next(self.tree.iter("Piece")).attrib["NumberOfCells"])
        self.corners = self.read(".//Points/DataArray")

    def read(self, pattern: str) -> Array:
        """By cell, point and component. There is one block after a header of 24 letters."""
        element = self.tree.findall(pattern)[0]
        raw = zlib.decompress(base64.b64decode((element.text or "").strip()[24:]))
        return np.frombuffer(raw, np.float64).reshape(self.count, -1, int(element.get("NumberOfComponents", "1")))

    def field(self, name: str) -> Array:
        """The mean in each cell: the length of a vector, and the first entry of a tensor."""
        values = self.read(f".//DataArray[@Name='{name}']").mean(axis=1)
        return np.linalg.norm(values, axis=1) if values.shape[1] == 3 else values[:, 0]

    def draw(self, axes: Any, name: str, title: str, depth: float = 0, **style: Any) -> None:
        """In 3D, the cells at the given depth."""
        shown = (self.corners[:, :, 2].min(axis=1) <= depth) & (depth <= self.corners[:, :, 2].max(axis=1))
        settings = {"edgecolors": "face", "linewidths": 0.2, **style}
        cells = PolyCollection(self.corners[shown][:, [0, 1, 3, 2], :2], array=self.field(name)[shown], **settings)
        axes.add_collection(cells)
        axes.autoscale(tight=True)
        axes.set(aspect="equal", title=title, xticks=[], yticks=[])
        plt.colorbar(cells, ax=axes, shrink=0.8)


def panels(count: int, height: float = 3.2, width: float = 4) -> Any:
    return plt.subplots(1, count, figsize=(width * count, height), constrained_layout=True)[1]


def save(path: str) -> None:
    plt.savefig(ROOT / path, dpi=90)
    plt.close()


def draw_flow(cells: Cells, axes: Any, **speed_style: Any) -> None:
    cells.draw(axes[-2], "pressure", "pressure")
    cells.draw(axes[-1], "velocity", "speed", cmap="magma", **speed_style)


def draw_all(programs: pathlib.Path, scratch: pathlib.Path) -> None:
    def run(name: str, *arguments: pathlib.Path) -> None:
        print(f"--- {name}", flush=True)
        subprocess.run([programs / name, *arguments], cwd=scratch, check=True)

    run("dealflux", ROOT / "examples/channels.prm")
    cells, axes = Cells(scratch / "output/solution.vtu"), panels(3, 4, 3)
    cells.draw(axes[0], "permeability", "permeability", cmap="cividis", norm=LogNorm())
    draw_flow(cells, axes, norm=LogNorm(1e-5))
    save("doc/channels.png")

    for step in ["step-1", "step-2"]:
        run(step)
        draw_flow(Cells(scratch / "solution.vtu"), panels(2))
        save(f"examples/{step}/solution.png")

    run("step-3")
    for name in ["smooth.svg", "rough.svg"]:
        shutil.copy(scratch / name, ROOT / "examples/step-3")
    for one, method in zip(panels(3), ["multipoint", "mimetic", "hybrid-bdm"]):
        Cells(scratch / f"{method}.vtu").draw(one, "pressure", method, cmap="RdBu_r", norm=CenteredNorm(halfrange=1))
    save("examples/step-3/undershoot.png")

    run("step-4")
    shutil.copy(scratch / "convergence.svg", ROOT / "examples/step-4")
    cells, axes = Cells(scratch / "solution.vtu"), panels(2, 4, 5)
    cells.draw(axes[0], "pressure", "pressure and mesh", edgecolors="black", linewidths=0.1)
    cells.draw(axes[1], "velocity", "speed", cmap="magma", norm=LogNorm(1, 100))
    save("examples/step-4/solution.png")

    run("step-5", ROOT / "examples/step-5/reservoir.grdecl")
    cells, axes = Cells(scratch / "solution.vtu"), panels(3, 2.4)
    cells.draw(axes[0], "permeability", "permeability (mD), top", 2001, cmap="cividis", norm=LogNorm())
    cells.draw(axes[1], "pressure", "pressure (bar), top", 2001)
    cells.draw(axes[2], "pressure", "pressure (bar), bottom", 2023)
    save("examples/step-5/solution.png")

    run("step-6")
    for one, number in zip(panels(3), [10, 20, 50]):
        Cells(scratch / f"solution-{number}.vtu").draw(one, "saturation", f"saturation at t = {number / 100}", cmap="Blues", clim=(0, 1))
    save("examples/step-6/saturation.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        draw_all(pathlib.Path(sys.argv[1]).resolve() / "bin", pathlib.Path(directory))
