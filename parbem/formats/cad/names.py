"""The names that a file gives to faces and solids."""

from typing import Any

from OCP.IGESData import IGESData_IGESEntity
from OCP.StepBasic import StepBasic_ProductDefinition
from OCP.StepShape import StepShape_FaceSurface, StepShape_ManifoldSolidBrep
from OCP.TopLoc import TopLoc_Location

from parbem.formats.cad.topology import Shape, ShapeMap, parts_of

_PLACEHOLDERS = {"", "none", "unnamed", "$"}


class Names:
    """Every placed copy of a part has the part's names."""

    def __init__(self, transfer: Any) -> None:
        process = transfer.TransientProcess()
        self._numbers = ShapeMap()
        self._names: dict[int, list[str]] = {}
        products = []
        for index in range(1, process.NbMapped() + 1):
            entity = process.Mapped(index)
            name = _name(entity)
            if name.lower() in _PLACEHOLDERS:
                continue
            transfer.RecordResult(entity)
            shape = transfer.ShapeResult(entity)
            if shape.IsNull():
                continue
            solids = parts_of(shape, "Solid")
            if isinstance(entity, StepBasic_ProductDefinition):
                products.append((name, solids))
                continue
            faces = parts_of(shape, "Face")
            if isinstance(entity, StepShape_FaceSurface) or (len(faces) == 1 and not solids):
                solids = faces
            for part in solids:
                self._add(part, name)
        # A solid takes the name of its own product, not those of the assemblies above it.
        taken = ShapeMap()
        for name, solids in sorted(products, key=lambda product: len(product[1])):
            for solid in (s for s in map(_unplaced, solids) if not taken.Contains(s)):
                taken.Add(solid)
                self._add(solid, name, first=True)

    def of(self, shape: Shape) -> tuple[str, ...]:
        return tuple(self._names.get(self._numbers.FindIndex(_unplaced(shape)), ()))

    def _add(self, shape: Shape, name: str, first: bool = False) -> None:
        names = self._names.setdefault(self._numbers.Add(_unplaced(shape)), [])
        if name not in names:
            names.insert(0 if first else len(names), name)


def _unplaced(shape: Shape) -> Shape:
    return shape.Located(TopLoc_Location())


def _name(entity: Any) -> str:
    text = None
    if isinstance(entity, StepShape_FaceSurface | StepShape_ManifoldSolidBrep):
        text = entity.Name()
    elif isinstance(entity, StepBasic_ProductDefinition):
        formation = entity.Formation()
        product = formation and formation.OfProduct()
        text = product and (product.Name() if _decoded(product.Name()) else product.Id())
    elif isinstance(entity, IGESData_IGESEntity) and entity.HasName():
        text = entity.NameValue()
    return _decoded(text)


def _decoded(text: Any) -> str:
    if text is None:
        return ""
    try:
        name = text.ToCString()
    except UnicodeDecodeError as error:
        name = error.object.decode("latin-1")
    return "".join(letter for letter in name if letter.isprintable()).strip()
