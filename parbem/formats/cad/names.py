"""The names that a file gives to faces and solids."""

from typing import Any

from OCP.IGESData import IGESData_IGESEntity
from OCP.StepRepr import (
    StepRepr_RepresentationItem,
    StepRepr_RepresentationRelationship,
    StepRepr_RepresentationRelationshipWithTransformation,
)
from OCP.StepShape import StepShape_ShapeDefinitionRepresentation, StepShape_ShapeRepresentation
from OCP.TopLoc import TopLoc_Location

from parbem.formats.cad.topology import Shape

_PLACEHOLDERS = {"", "none", "unnamed"}
_ALL_ENTITIES = 1  # the kernel's mode for looking beyond the file's roots


class Names:
    """Every placed copy of a part has the part's names."""

    def __init__(self, reader: Any) -> None:
        self._session = reader.WS()

    def of_face(self, face: Shape) -> tuple[str, ...]:
        return _names([_own_name(self._entity(face))])

    def of_solid(self, solid: Shape) -> tuple[str, ...]:
        """The name of its product, then that of the body."""
        entity = self._entity(solid)
        if entity is None:
            return ()
        shapes = self._users(entity, StepShape_ShapeRepresentation)
        # Some writers tie the product to a second representation; a placed one is an assembly's.
        shapes += [
            other
            for shape in shapes
            for tie in self._users(shape, StepRepr_RepresentationRelationship)
            if not isinstance(tie, StepRepr_RepresentationRelationshipWithTransformation)
            for other in (tie.Rep1(), tie.Rep2())
        ]
        products = [
            _product_name(definition)
            for shape in shapes
            for definition in self._users(shape, StepShape_ShapeDefinitionRepresentation)
        ]
        return _names([*products[:1], _own_name(entity)])

    def _entity(self, shape: Shape) -> Any:
        find = self._session.TransferReader().EntityFromShapeResult
        return find(shape.Located(TopLoc_Location()), _ALL_ENTITIES) or find(shape, _ALL_ENTITIES)

    def _users(self, entity: Any, kind: type) -> list[Any]:
        return [user for user in self._session.Sharings(entity) or () if isinstance(user, kind)]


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
