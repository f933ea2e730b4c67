"""A result's VTK files, as VTK itself reads them."""

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def read_vtu(path):
    reader = vtkXMLUnstructuredGridReader(file_name=str(path))
    reader.Update()
    grid = reader.GetOutput()
    arrays = {"points": vtk_to_numpy(grid.GetPoints().GetData())}
    arrays["connectivity"] = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    for data in (grid.GetPointData(), grid.GetCellData(), grid.GetFieldData()):
        for index in range(data.GetNumberOfArrays()):
            arrays[data.GetArrayName(index)] = vtk_to_numpy(data.GetArray(index))
    return grid, arrays
