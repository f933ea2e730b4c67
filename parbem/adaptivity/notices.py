"""Sentences for the user about singular places and about an accuracy that was not reached."""

import numpy as np

from parbem.adaptivity.singular_places import SingularPlaces
from parbem.adaptivity.wedges import Kind
from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.case.model import Case
from parbem.physics.medium import Medium
from parbem.spaces.scaled_surface import Surface

_NAMED = 4  # places of one kind


def about_places(problem: Problem, places: SingularPlaces, probes: Floats) -> list[str]:
    """Return one sentence for each kind of place, and one for the probes (scaled) that lie on
    any."""
    surface = problem.surface
    field = "stress" if problem.medium.elastic else "gradient"
    edge = "corner" if surface.dimension == 2 else "edge"
    held = "a support" if problem.medium.elastic else "a given potential"
    data = "displacements or loads" if problem.medium.elastic else "values"
    peak = "a peak there grows with refinement and is not a converged maximum"
    unsettled = "it is not converged there"
    texts = {
        Kind.REENTRANT: (f"is infinite at a re-entrant {edge}", f"{peak}. Round it to get one"),
        Kind.SUPPORT: (f"is infinite at the edge of {held}", peak),
        Kind.BOND: (f"is in general infinite where a bond ends or has a sharp {edge}", peak),
        Kind.JUMP: (f"jumps or is infinite where the given {data} jump", unsettled),
        Kind.BLUNT: (f"is finite but changes abruptly at a blunt {edge}", unsettled),
        Kind.CUSP: (
            "cannot be recovered where a face ends in a cusp or a sharp point",
            "on that face it is read up to that far from the tip",
        ),
    }
    warnings = []
    for kind, (what, consequence) in texts.items():
        own = np.flatnonzero(places.kinds == kind)
        if not len(own):
            continue
        own = own[np.argsort(-places.strength[own], kind="stable")]
        firsts = own[np.sort(np.unique(places.faces[own], axis=0, return_index=True)[1])]
        named = [
            f"{_point(problem.surface, places.points[k])} {_faces(*places.faces[k])}"
            for k in firsts[:_NAMED]
        ]
        if len(firsts) > _NAMED:
            named.append(f"and {len(firsts) - _NAMED} more")
        warnings.append(
            f"The exact {field} {what}, a singular place: {'; '.join(named)}. The estimated error "
            f"leaves out what lies within {places.radii[own].max() * surface.size:.2g} of it; "
            f"{consequence}."
        )
    if len(covered := probes[places.cover(probes)]):
        more = f" (and at {len(covered) - 1} more)" * (len(covered) > 1)
        warnings.append(
            f"The {field} at the probe {_point(problem.surface, covered[0])}{more} is not "
            "converged: it lies at a singular place."
        )
    return warnings


def about_shortfall(accuracy: float, reached: float, obstacle: str) -> str:
    return (
        f"The accuracy of {accuracy:g} was not reached: refinement was stopped by {obstacle}. "
        f"This is the best result; its estimated error is {reached:.2g}."
    )


def about_balance(medium: Medium, imbalance: float) -> str:
    subject = "The reactions miss the loads" if medium.elastic else "The fluxes are out of balance"
    return f"{subject} by {imbalance:.1%}, so the whole result is wrong by about as much or more."


def about_spans(case: Case, error: float) -> str:
    key = "size" if case.discretization.size else "refine"
    return (
        f"The estimated error is {error:.2g} on the spans that discretization.{key} fixes. "
        "Shorten them, or leave the key out to have them refined."
    )


def _point(surface: Surface, scaled: Floats) -> str:
    digits = 5 - int(np.ceil(np.log10(surface.size)))
    point = np.round(surface.unscaled(scaled[None])[0], digits) + 0.0
    return "(" + ", ".join(f"{x:.12g}" for x in point) + ")"


def _faces(first: int, second: int) -> str:
    return f"on face {first}" if first == second else f"between faces {first} and {second}"
