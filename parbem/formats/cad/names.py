"""The names that a file gives to faces and solids."""

from functools import cached_property
from typing import Any

from OCP.IGESData import IGESData_IGESEntity
from OCP.StepRepr import StepRepr_RepresentationItem, StepRepr_ShapeRepresentationRelationship
from OCP.StepShape import StepShape_ShapeDefinitionRepresentation
from OCP.TopLoc import TopLoc_Location

from parbem.formats.cad.topology import Shape

_PLACEHOLDERS = {"", "none", "unnamed"}
_ALL_ENTITIES = 1  # the kernel's mode for looking beyond the file's roots


class Names:
    """Every placed copy of a part has the part's names."""

    def __init__(self, reader: Any) -> None:
        self._reader = reader

    def of_face(self, face: Shape) -> tuple[str, ...]:
        return _names([_own_name(self._entity(face))])

    def of_solid(self, solid: Shape) -> tuple[str, ...]:
        """Return the name of its product, then that of the body."""
        entity = self._entity(solid)
        return _names([self._products.get(entity, ""), _own_name(entity)])

    def _entity(self, shape: Shape) -> Any:
        find = self._reader.WS().TransferReader().EntityFromShapeResult
        return find(shape.Located(TopLoc_Location()), _ALL_ENTITIES) or find(shape, _ALL_ENTITIES)

    @cached_property
    def _products(self) -> dict[Any, str]:
        """The product's name for each item of a STEP file's shapes."""
        model, products, ties = self._reader.Model(), {}, []
        for entity in map(model.Value, range(1, model.NbEntities() + 1)):
            if isinstance(entity, StepShape_ShapeDefinitionRepresentation):
                if name := _product_name(entity):
                    products[entity.UsedRepresentation()] = name
            elif type(entity) is StepRepr_ShapeRepresentationRelationship:
                ties += [(entity.Rep1(), entity.Rep2()), (entity.Rep2(), entity.Rep1())]
        # Some writers keep the body in a second shape. Ties with a placement are an assembly's.
        tied = {other: products[shape] for shape, other in ties if shape in products}
        return {
            shape.ItemsValue(index + 1): name
            for shape, name in (tied | products).items()
            if shape is not None
            for index in range(shape.NbItems())
        }


def _own_name(entity: Any) -> str:
    if isinstance(entity, StepRepr_RepresentationItem):
        return _decoded(entity.Name())
    if isinstance(entity, IGESData_IGESEntity) and entity.HasName():
        return _decoded(entity.NameValue())
    return ""


def _product_name(representation: Any) -> str:
    shape = representation.Definition().PropertyDefinition()
    definition = shape and shape.Definition().ProductDefinition()
    formation = definition and definition.Formation()
    product = formation and formation.OfProduct()
    return _decoded(product.Name()) or _decoded(product.Id()) if product else ""


def _names(texts: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(text for text in texts if text.lower() not in _PLACEHOLDERS))


def _decoded(text: Any) -> str:
    if text is None:
        return ""
    try:
        name = text.ToCString()
    except UnicodeDecodeError as error:
        name = error.object.decode("latin-1")
    return "".join(letter for letter in name if letter.isprintable()).strip()
