"""The figures of the ground around the openings: contours of its fields, and stress directions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.output.report.colours import SIGNS, Bands, round_bands, strength_bands, swatches
from parbem.output.report.ground_fields import SectionFields
from parbem.output.report.markup import Markup, figure, number, tag
from parbem.output.report.section_drawing import SectionDrawing
from parbem.output.report.sections import Section

OnSections = Sequence[Sequence[SectionFields]]  # by section and subdomain
Field = Callable[[SectionFields], Floats]


class GroundScales(NamedTuple):
    major: Bands
    minor: Bands
    displacement: Bands
    largest_stress: float  # at the regular nodes
    largest_displacement: float


def ground_scales(subdomains: Sequence[SectionFields]) -> GroundScales:
    """Return scales that suit all these fields, such as those of every stage."""

    def bands(field: Field, of_stress: bool) -> Bands:
        values = np.concatenate([field(each) for each in subdomains])
        counted = np.concatenate([each.sets_scale | (not of_stress) for each in subdomains])
        return round_bands(values, counted)

    def largest(field: Field) -> float:
        values = np.concatenate(
            [field(each)[each.mesh.regular & each.sets_scale] for each in subdomains]
        )
        return float(np.nanmax(np.abs(values), initial=0)) or 1.0

    return GroundScales(
        bands(_major, True),
        bands(_minor, True),
        bands(_displacement, False),
        largest(lambda each: each.principal),
        largest(_displacement),
    )


def ground_figures(
    sections: list[Section], fields: OnSections, scales: GroundScales
) -> list[Markup]:
    """Return the figures of one load case or stage, each with a picture of every section."""
    drawings = [SectionDrawing(*each) for each in zip(sections, fields, strict=True)]
    solid = len(sections[0].origin) == 3

    def figure_of(
        title: str,
        caption: str,
        legend: Markup,
        paint: Callable[[SectionDrawing, Sequence[SectionFields]], list[Markup]],
    ) -> Markup:
        pairs = zip(drawings, fields, strict=True)
        pictures = [drawing.picture(title, *paint(drawing, own)) for drawing, own in pairs]
        return figure(title, caption, tag("div", *pictures, class_="sections"), legend, wide=solid)

    def principal(title: str, meaning: str, field: Field, bands: Bands) -> Markup:
        caption = f"Compression is positive. The {meaning} compressive of the three"
        caption += "." if solid else ", of which one acts along z."
        return figure_of(
            title, caption, bands.legend, lambda to, own: to.filled(list(map(field, own)), bands)
        )

    def displacement(drawing: SectionDrawing, own: Sequence[SectionFields]) -> list[Markup]:
        contours = drawing.filled(list(map(_displacement, own)), scales.displacement)
        return [*contours, drawing.arrows(scales.largest_displacement)]

    def strength(drawing: SectionDrawing, own: Sequence[SectionFields]) -> list[Markup]:
        values = [None if f.strength_factor is None else _bounded(f.strength_factor) for f in own]
        bands = factors._replace(levels=_bounded(factors.levels))
        return [*drawing.filled(values, bands), drawing.lines(values, 0.5)]

    def directions(drawing: SectionDrawing, own: Sequence[SectionFields]) -> list[Markup]:
        return [
            *drawing.filled([None] * len(own), factors),
            *drawing.crosses(scales.largest_stress),
        ]

    factors = strength_bands()
    figures = [
        principal("Major principal stress \u03c3\u2081", "most", _major, scales.major),
        principal("Minor principal stress \u03c3\u2083", "least", _minor, scales.minor),
    ]
    caption = f"Its length, and its direction{' in the plane' * solid}."
    figures.append(
        figure_of("Displacement of the ground", caption, scales.displacement.legend, displacement)
    )
    if any(each.strength_factor is not None for own in fields for each in own):
        caption = "The black line is at 1. In the red zone the elastic stress exceeds the strength."
        figures.append(
            figure_of("Strength factor in the ground", caption, factors.legend, strength)
        )
    caption = (
        f"The two in the plane; the longest line stands for {number(scales.largest_stress, 3)}."
    )
    legend = swatches(SIGNS, ["compression", "tension"])
    return [*figures, figure_of("Directions of principal stress", caption, legend, directions)]


def _major(fields: SectionFields) -> Floats:
    return -fields.principal[:, 2]


def _minor(fields: SectionFields) -> Floats:
    return -fields.principal[:, 0]


def _displacement(fields: SectionFields) -> Floats:
    return np.linalg.norm(fields.displacement, axis=1)


def _bounded(factors: Floats) -> Floats:
    """Return f / (1 + f), which can be interpolated where the factor f grows without bound."""
    return 1.0 - 1.0 / (1.0 + factors)
