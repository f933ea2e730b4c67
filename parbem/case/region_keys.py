"""The [[region]] and [[stage]] tables, and the checks of them that need no geometry."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from parbem.case.material import Material, Plane
from parbem.case.messages import suggestion
from parbem.case.values import KeyProblem, Label, Number, Table, Vector
from parbem.errors import quoted

BASE_NAME = "material"  # what results call the cells that no region points into


def _listed_points(value: Any) -> Any:
    """Wrap one point in a list."""
    is_point = isinstance(value, list) and value and not any(isinstance(x, list) for x in value)
    return [value] if is_point else value


def _listed_names(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class Region(Material):
    """A cell of another material. The keys that it leaves out come from [material]."""

    name: Label
    at: Vector
    plane: Plane | None = None  # type: ignore[assignment]

    def over(self, base: Material | None) -> Material:
        """Return the region's material, with the keys that it inherits."""
        own = {k: value for k, value in self if k in Material.model_fields and value is not None}
        return (base or Material()).model_copy(update=own)


class Stage(Table):
    """A step of construction: cells are dug out, and then regions are installed."""

    name: Label
    excavate: Annotated[tuple[Vector, ...], BeforeValidator(_listed_points)] = ()
    release: Annotated[Number, Field(ge=0, le=1)] = 1.0
    install: Annotated[tuple[Label, ...], BeforeValidator(_listed_names)] = ()


def check_regions(regions: Sequence[Region], base: Material | None) -> None:
    """Refuse a name that is taken, and a region that is not in the plane state of the rest."""
    _check_names("region", [region.name for region in regions])
    for index, region in enumerate(regions):
        if region.name == BASE_NAME:
            cause = f"{quoted(BASE_NAME)} stands for the cells of [material]; choose another name"
            raise KeyProblem(f"region.{index}.name", cause)
        if base and region.plane not in (None, base.plane):
            cause = "differs from material.plane; all of a model is in plane strain or plane stress"
            raise KeyProblem(f"region.{index}.plane", cause)


def check_stages(stages: Sequence[Stage], regions: Sequence[Region]) -> None:
    """Refuse a name that is taken, and a region that is unknown or installed twice."""
    _check_names("stage", [stage.name for stage in stages])
    known = [region.name for region in regions]
    installers: dict[str, str] = {}
    for index, stage in enumerate(stages):
        key = f"stage.{index}.install"
        for name in stage.install:
            if name not in known:
                hint = suggestion(name, known) if known else "; the case has no [[region]]"
                raise KeyProblem(key, f"the region {quoted(name)} is unknown{hint}")
            if name in installers:
                cause = f"{quoted(name)} is already installed in stage {quoted(installers[name])}"
                raise KeyProblem(key, cause)
            installers[name] = stage.name


def _check_names(table: str, names: Sequence[str]) -> None:
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            raise KeyProblem(f"{table}.{index}.name", f"{quoted(name)} is used twice")
        seen.add(name)
