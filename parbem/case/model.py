"""A case: one problem, validated, with the keys of the case file as its attributes."""

import os
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, PrivateAttr, ValidationError, model_validator

from parbem.case.conditions import ELASTIC_KEYS, LAPLACE_KEYS, Condition
from parbem.case.explain import explain, with_name
from parbem.case.expression import Expression
from parbem.case.load_cases import Combination, check_combinations, load_case_names
from parbem.case.material import Material
from parbem.case.output_requests import Output
from parbem.case.region_keys import BASE_NAME, Region, Stage, check_regions, check_stages
from parbem.case.shape_keys import Shape
from parbem.case.solver_options import Discretization, Matrix, Solver
from parbem.case.values import AnyCase, File, KeyProblem, Number, Positive, Table, plain
from parbem.case.volume_loads import Load, Verification
from parbem.errors import InputError, quoted

_CONSTANT_OF_LOAD = {"gravity": "density", "rotation": "density", "temperature": "expansion"}


def _to_solid(value: Any) -> int | str:
    if not (isinstance(value, str) or (type(value) is int and value >= 1)):
        raise ValueError(f"must be a solid's number, from 1, or its name, not {quoted(value)}")
    return value


def _to_layers(value: Any) -> tuple[str, ...]:
    """Return layer names. One needs no list around it, and a name such as 0 no quotes."""
    names = value if isinstance(value, list) else [value]
    if not names or not all(type(name) in (str, int) for name in names):
        raise ValueError(f"must list the names of one or more layers, not {quoted(value)}")
    return tuple(map(str, names))


class Geometry(Table):
    file: File | None = None
    shapes: tuple[Shape, ...] = ()
    domain: Annotated[Literal["interior", "exterior", "half-space"], AnyCase] = "interior"
    surface: Number | None = None
    unit: str | None = None
    solid: Annotated[int | str, PlainValidator(_to_solid)] | None = None
    tolerance: Positive | None = None
    layers: Annotated[tuple[str, ...], PlainValidator(_to_layers)] | None = None
    smooth: Positive | None = None

    @property
    def ground_level(self) -> float | None:
        """The height of a half-space's surface."""
        return (self.surface or 0.0) if self.domain == "half-space" else None

    @model_validator(mode="after")
    def _has_a_boundary(self) -> Self:
        if not self.file and not self.shapes:
            raise ValueError("give a file, shapes, or both")
        if self.surface is not None and self.domain != "half-space":
            raise KeyProblem("surface", f'needs domain = "half-space", and this is "{self.domain}"')
        for key in ("unit", "solid", "layers"):
            if not self.file and getattr(self, key) is not None:
                raise KeyProblem(key, "applies to geometry.file, and there is none")
        if self.smooth and not self.file and all(shape.kind != "outline" for shape in self.shapes):
            raise KeyProblem("smooth", "applies to a drawing or an outline, and there is none")
        return self


class _ShowsPublicNames(type(Table)):  # type: ignore[misc]
    """The tables' types, and all that pydantic adds, may change from one release to the next."""

    def __dir__(cls) -> list[str]:
        return ["from_dict", "to_dict"]


class Case(Table, metaclass=_ShowsPublicNames):
    """Make one with `load_case` or `Case.from_dict`, and read it with `to_dict`."""

    equation: Annotated[Literal["elasticity", "laplace"], AnyCase] = "elasticity"
    geometry: Geometry
    material: Material | None = None
    region: tuple[Region, ...] = ()
    stage: tuple[Stage, ...] = ()
    load: Load = Field(default_factory=Load.model_construct)
    boundary: tuple[Condition, ...] = ()
    combination: tuple[Combination, ...] = ()
    verification: Verification | None = None
    discretization: Discretization = Field(default_factory=Discretization.model_construct)
    matrix: Matrix = Field(default_factory=Matrix.model_construct)
    solver: Solver = Field(default_factory=Solver.model_construct)
    output: Output = Field(default_factory=Output.model_construct)

    _source: str = PrivateAttr("case")

    @staticmethod
    def from_dict(data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> "Case":
        """Return a case from the case file's tables, whose files are relative to `folder`."""
        return make_case(data, folder, "case")

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, fit for JSON, that `from_dict` turns into an equal case from any
        folder."""
        return plain(self)

    @property
    def source(self) -> str:
        """The case's name in messages: its file, if it has one."""
        return self._source

    def error(self, key: str, cause: str) -> InputError:
        """Return the error to raise about one of the case's keys."""
        message = with_name(f"{key}: {cause}", plain({"region": self.region, "stage": self.stage}))
        return InputError(f"{self.source}: {message}")

    def material_of(self, region: int) -> Material | None:
        """Return the material of a region, or [material] for a negative index."""
        return self.region[region].over(self.material) if region >= 0 else self.material

    def region_name(self, region: int) -> str:
        """Return the name of a region, or that of [material] for a negative index."""
        return self.region[region].name if region >= 0 else BASE_NAME

    def in_region(self, region: int) -> "Case":
        """Return the case with a region's material as its [material]."""
        return self.model_copy(update={"material": self.material_of(region)})

    def __dir__(self) -> list[str]:
        return dir(type(self))

    def __repr__(self) -> str:
        return f"Case.from_dict({self.to_dict()})"

    __str__ = __repr__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and dict(self) == dict(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    @model_validator(mode="after")
    def _check_conditions(self) -> Self:
        foreign = ELASTIC_KEYS if self.equation == "laplace" else LAPLACE_KEYS
        cases_of_name: dict[str, list[str | None]] = {}
        for index, entry in enumerate(self.boundary):
            for key in entry.given_keys():
                if key in foreign:
                    raise self._wrong_equation(f"boundary.{index}.{key}")
                if entry.is_exact(key) and not self.verification:
                    cause = '"exact" needs the sources of a [verification] table'
                    raise KeyProblem(f"boundary.{index}.{key}", cause)
            earlier = cases_of_name.setdefault(entry.name, []) if entry.name else []
            if any(None in (case, entry.case) or case == entry.case for case in earlier):
                raise KeyProblem(f"boundary.{index}.name", f"{quoted(entry.name)} is used twice")
            earlier.append(entry.case)
        check_combinations(self.combination, load_case_names(self.boundary))
        return self

    @model_validator(mode="after")
    def _check_materials(self) -> Self:
        check_regions(self.region, self.material)
        check_stages(self.stage, self.region)
        if self.stage and load_case_names(self.boundary):
            raise KeyProblem("stage", "stages and load cases exclude each other")
        if self.equation == "laplace":
            if self.stage:
                raise self._wrong_equation("stage")
            for index, region in enumerate(self.region):
                for key in plain(region).keys() - {"name", "at", "conductivity"}:
                    raise self._wrong_equation(f"region.{index}.{key}")
            return self
        if not self.material:
            raise KeyProblem("material", "is missing; elasticity needs young and poisson")
        for key in ("young", "poisson"):
            if getattr(self.material, key) is None:
                raise KeyProblem(f"material.{key}", "is missing")
        for index, material in enumerate([self.material, *self.region], -1):
            if material.conductivity:
                table = f"region.{index}" if index >= 0 else "material"
                raise self._wrong_equation(f"{table}.conductivity")
        return self

    @model_validator(mode="after")
    def _check_loads(self) -> Self:
        laplace = self.equation == "laplace"
        for key, value in self.load:
            if laplace and value:
                raise self._wrong_equation(f"load.{key}")
        # In unbounded ground, gravity acts on the regions that have a density of their own.
        on_regions = self.geometry.domain != "interior" and any(r.density for r in self.region)
        on_regions = on_regions and not (self.material and self.material.density)
        if self.geometry.domain != "interior":
            weight = "; around openings, give the weight as load.in_situ or load.initial_stress"
            if self.region:
                weight += ". For a region's own weight, give a density to it and none to [material]"
            for key in ("body_force",) if on_regions else ("body_force", "gravity"):
                if any(getattr(self.load, key) or ()):
                    raise KeyProblem(f"load.{key}", f"needs a finite body{weight}")
            if self.load.rotation:
                raise KeyProblem("load.rotation", "needs a finite body")
        if self.load.remote_stress and self.geometry.domain == "interior":
            cause = 'needs an infinite body, and geometry.domain is "interior"; load its faces'
            raise KeyProblem("load.remote_stress", cause)
        for key, constant in _CONSTANT_OF_LOAD.items():
            missing = getattr(self.load, key) and getattr(self.material, constant) is None
            if missing and not (on_regions and key == "gravity"):
                raise KeyProblem(f"load.{key}", f"needs material.{constant}, which is missing")
        if self.load.in_situ and self.material and self.material.plane == "stress":
            raise KeyProblem("load.in_situ", 'needs plane strain, and material.plane is "stress"')
        needed, foreign = ("strength", "force") if laplace else ("force", "strength")
        for index, source in enumerate(self.verification.sources if self.verification else ()):
            if getattr(source, foreign) is not None:
                raise self._wrong_equation(f"verification.sources.{index}.{foreign}")
            if getattr(source, needed) is None:
                raise KeyProblem(f"verification.sources.{index}.{needed}", "is missing")
        return self

    def _wrong_equation(self, key: str) -> KeyProblem:
        other = "elasticity" if self.equation == "laplace" else "laplace"
        return KeyProblem(key, f'belongs to equation = "{other}", and this is "{self.equation}"')


def make_case(data: Mapping[str, Any], folder: str | os.PathLike[str], source: str) -> Case:
    """Validate a case, which messages will call `source`."""
    try:
        case = Case.model_validate(plain(data), context={"folder": os.fspath(folder)})
    except ValidationError as error:
        raise InputError(f"{source}: {with_name(explain(error, Case), plain(data))}") from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    case._source = source
    for key, expression in expressions_of(case):
        expression.origin = f"{source}: {key}"
    return case


def expressions_of(case: Case) -> Iterator[tuple[str, Expression]]:
    """Yield every expression, with its key."""
    yield from _expressions("load", case.load)
    yield from _expressions("boundary", case.boundary)


def _expressions(key: str, value: object) -> Iterator[tuple[str, Expression]]:
    if isinstance(value, Expression):
        yield key, value
    elif isinstance(value, Table | tuple):
        for name, item in value if isinstance(value, Table) else enumerate(value):
            yield from _expressions(f"{key}.{name}", item)
