"""The cells of a geometry whose shapes may touch on a part of a face."""

from parbem.case.model import Case
from parbem.case.values import plain
from parbem.errors import InputError
from parbem.formats.cad.cad_reader import missing_kernel
from parbem.formats.patchset import PatchSet
from parbem.geometry.cell_boundaries import CheckedCells

_PRIMITIVES = ("box", "cylinder", "sphere", "torus")


def cells_of(case: Case, found: PatchSet) -> CheckedCells:
    """Return the cells of a case's patches.

    3D shapes that nest, or share whole faces, stay exact and need no Open CASCADE. Where they
    meet in any other way, it imprints them.
    """
    tolerance = case.geometry.tolerance
    shapes = {
        f"geometry.shapes.{index}": plain(shape)
        for index, shape in enumerate(case.geometry.shapes)
        if shape.kind in _PRIMITIVES
    }
    if len(shapes) + bool(found.cad_faces and shapes) < 2 or found.patches[0].dimension == 2:
        return found.cells(tolerance=tolerance)
    try:
        cells = found.cells(tolerance=tolerance)
        if not cells.touches or missing_kernel():
            return cells
    except InputError as error:
        if advice := missing_kernel():
            raise InputError(
                f"{error}\nShapes that touch on a part of a face need {advice}"
            ) from None
    from parbem.formats.cad.shape_imprint import imprint_shapes

    return imprint_shapes(found, shapes, tolerance).cells(tolerance=tolerance)
