"""The VTU files in both layouts, as VTK and meshio read them."""

import os
import pathlib
import sys
import unittest

try:
    import meshio
    import numpy as np
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader
except ImportError:
    # Debian's packages serve only Debian's Python.
    if sys.executable != "/usr/bin/python3" and os.path.exists("/usr/bin/python3"):
        os.execv("/usr/bin/python3", ["/usr/bin/python3", "-B", *sys.argv])
    print("Skipped: python3-meshio or python3-vtk9 is missing.")
    sys.exit(77)

from program import ProgramTest

CASES = pathlib.Path(__file__).parent / "cases"
LINEAR = ["Method = mimetic", "Permeability/Expression = 4", "Boundary/Pressure = all: 1 - x + 2*y"]


class Layouts(ProgramTest):
    def read(self):
        """VTK's grid, with the sizes of its cells, after a check that meshio finds the same numbers."""
        reader = vtkXMLPUnstructuredGridReader()
        reader.SetFileName(str(self.output / "solution.pvtu"))
        sizes = vtkCellSizeFilter()
        sizes.SetInputConnection(reader.GetOutputPort())
        sizes.Update()
        grid = sizes.GetOutput()
        fields = {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i))
                  for data in (grid.GetPointData(), grid.GetCellData()) for i in range(data.GetNumberOfArrays())}
        fields["points"] = vtk_to_numpy(grid.GetPoints().GetData())
        pieces = [meshio.read(path) for path in sorted(self.output.glob("*.vtu"))]
        np.testing.assert_array_equal(np.concatenate([piece.points for piece in pieces]), fields["points"])
        for name in ["pressure", "velocity", "permeability", "material", "level", "cell"]:
            parts = [part for piece in pieces for part in piece.cell_data.get(name) or [piece.point_data[name]]]
            np.testing.assert_array_equal(np.concatenate(parts), fields[name])
        corners = np.split(vtk_to_numpy(grid.GetCells().GetConnectivityArray()), vtk_to_numpy(grid.GetCells().GetOffsetsArray())[1:-1])
        fields["centres"] = np.array([fields["points"][each].mean(axis=0) for each in corners])
        fields["first corners"] = np.array([each[0] for each in corners])
        for path in self.output.iterdir():
            path.unlink()
        return fields

    def test_a_linear_flow_on_each_kind_of_cell(self):
        # The largest mesh takes several blocks for each array.
        for counts, kind, ranks in [((1, 1), "hypercube", 1), ((5, 3), "mixed", 3), ((3, 2, 2), "simplex", 2), ((4, 3, 2), "hypercube", 1),
                                    ((211, 163), "hypercube", 1)]:
            for layout in ["points", "cells"]:
                with self.subTest(counts=counts, layout=layout):
                    cells = self.solve(*LINEAR, f"Mesh/Cells = {str(counts)[1:-1]}", f"Mesh/Cell type = {kind}", f"Output/Layout = {layout}",
                                       ranks=ranks)["cells"]
                    fields = self.read()
                    sizes, centres = fields["Area" if len(counts) == 2 else "Volume"], fields["centres"]
                    self.assertEqual(len(sizes), cells)
                    self.assertGreater(sizes.min(), 0)
                    self.assertAlmostEqual(sizes.sum(), 1, 9)
                    pressures = fields["pressure"] if layout == "cells" else fields["pressure"][fields["first corners"]]
                    np.testing.assert_allclose(pressures, 1 - centres[:, 0] + 2 * centres[:, 1], atol=1e-7)
                    np.testing.assert_allclose(fields["velocity"] - [4, -8, 0], 0, atol=1e-5)
                    np.testing.assert_array_equal(fields["permeability"][:, 4], 4)
                    if layout == "cells" and ranks == 1:
                        self.assertEqual(len(fields["points"]), np.prod(np.add(counts, 1)))

    def test_a_higher_degree_shows_the_centre_or_all_points(self):
        for kind, parts in [("hypercube", 9), ("simplex", 1)]:
            for layout in ["points", "cells"]:
                cells = self.solve("Mesh/Cells = 3, 2", f"Mesh/Cell type = {kind}", "Method = hybrid-rt", "Degree = 3",
                                   "Boundary/Pressure = all: x*y", f"Output/Layout = {layout}")["cells"]
                fields = self.read()
                self.assertEqual(len(fields["Area"]), cells * (parts if layout == "points" else 1))
                x, y, z = fields["points" if layout == "points" else "centres"].T
                np.testing.assert_allclose(fields["pressure"], x * y, atol=1e-8)
                np.testing.assert_allclose(fields["velocity"], np.transpose([-y, -x, z]), atol=1e-8)

    def test_polyhedra_share_the_vertices_that_coincide(self):
        for case in ["fault-half-throw", "prisms"]:
            apart, shared = [(self.solve(CASES / f"{case}.prm", f"Output/Directory = {self.output}", f"Output/Layout = {layout}"), self.read())[1]
                             for layout in ["points", "cells"]]
            self.assertEqual(len(shared["points"]), len(np.unique(apart["points"], axis=0)))
            np.testing.assert_array_equal(shared["centres"], apart["centres"])
            np.testing.assert_array_equal(shared["pressure"], apart["pressure"][apart["first corners"]])


if __name__ == "__main__":
    unittest.main()
