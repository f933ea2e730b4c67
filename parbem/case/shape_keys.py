"""The keys of the built-in shapes. Each is an argument of the function named like the kind."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from parbem.case.values import Count, Number, Positive, Table, Vector, to_number

Point2 = Annotated[tuple[Number, ...], Field(min_length=2, max_length=2)]
Point3 = Annotated[tuple[Number, ...], Field(min_length=3, max_length=3)]


def _to_nested_numbers(value: Any) -> Any:
    return tuple(map(_to_nested_numbers, value)) if isinstance(value, list) else to_number(value)


def _listed_degrees(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _listed_knots(value: Any) -> Any:
    """Wrap a curve's only knot vector in a list."""
    is_flat = isinstance(value, list) and not any(isinstance(item, list) for item in value)
    return [value] if is_flat else value


Nested = Annotated[Any, PlainValidator(_to_nested_numbers)]


class Circle(Table):
    kind: Literal["circle"]
    center: Point2
    radius: Positive


class Sphere(Table):
    kind: Literal["sphere"]
    center: Point3
    radius: Positive


class Ellipse(Table):
    kind: Literal["ellipse"]
    center: Point2
    radii: tuple[Positive, Positive]
    angle: Number | None = None


class Box(Table):
    kind: Literal["box"]
    min: Vector
    max: Vector


class Cylinder(Table):
    kind: Literal["cylinder"]
    start: Point3
    end: Point3
    radius: Positive


class Torus(Table):
    kind: Literal["torus"]
    center: Point3
    radii: tuple[Positive, Positive]
    axis: Point3 | None = None


class Outline(Table):
    kind: Literal["outline"]
    points: tuple[Point2, ...]
    bulges: tuple[Number, ...] | None = None


class Nurbs(Table):
    kind: Literal["nurbs"]
    degrees: Annotated[
        tuple[Count, ...], Field(min_length=1, max_length=3), BeforeValidator(_listed_degrees)
    ]
    knots: Annotated[tuple[tuple[Number, ...], ...], BeforeValidator(_listed_knots)]
    points: Nested
    weights: Nested | None = None


Shape = Annotated[
    Circle | Sphere | Ellipse | Box | Cylinder | Torus | Outline | Nurbs,
    Field(discriminator="kind"),
]
