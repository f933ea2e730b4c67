"""Loops of one face that touch, as where a boss is tangent to the edge of its plate.

The face has no width there, so its boundary is made to turn back: each contact becomes two cusps.
"""

from itertools import combinations, pairwise

import numpy as np

from parbem.arrays import Floats
from parbem.untrim.curve_pieces import Piece, Points
from parbem.untrim.plane_region import Loop, LoopPoint

_ZOOMS = 7  # each to a quarter, which finds a contact to 6e-5 of a segment
_STEPS = np.linspace(-1, 1, 9)  # samples of one zoom, which then narrows four times

PiecePoint = tuple[Piece, float]  # and a fraction of it


def unpinched(loops: list[Loop], tolerance: float) -> list[Loop]:
    """Return loops with the same pieces, which pass over to each other wherever these touch."""
    contacts = [
        (_place(loops, first, here), _place(loops, second, there))
        for first, second in combinations(range(len(loops)), 2)
        for here, there in _contacts(loops[first], loops[second], tolerance)
    ]
    if not contacts:
        return loops
    crossover = dict(contacts) | {second: first for first, second in contacts}
    onward: dict[LoopPoint, tuple[Piece, LoopPoint]] = {}
    for number, loop in enumerate(loops):
        joints = {LoopPoint(number, index, 0.0) for index in range(len(loop.pieces))}
        stops = sorted(joints | {place for place in crossover if place.loop == number})
        for start, end in pairwise([*stops, stops[0]]):
            part = loop.pieces[start.piece].part(start.fraction, end.fraction or 1.0)
            onward[start] = part, crossover.get(end, end)
    found = []
    while onward:
        place, pieces = next(iter(onward)), []
        while place in onward:
            piece, place = onward.pop(place)
            pieces.append(piece)
        found.append(Loop(tuple(pieces)))
    return found


def _place(loops: list[Loop], number: int, spot: PiecePoint) -> LoopPoint:
    pieces, (piece, fraction) = loops[number].pieces, spot
    return LoopPoint(number, (pieces.index(piece) + int(fraction)) % len(pieces), fraction % 1)


def _contacts(first: Loop, second: Loop, tolerance: float) -> list[tuple[PiecePoint, PiecePoint]]:
    """Return a pair of points for each place where two loops touch; at joints, if they can be."""
    if _are_apart(first.polygon, second.polygon):
        return []
    found = [
        ((one, fraction), (other, foot))
        for one in first.pieces
        for other in second.pieces
        if not _are_apart(one.polyline, other.polyline)
        for fraction, foot in _meetings(one, other, tolerance)
    ]
    found.sort(key=lambda spots: sum(0 < fraction < 1 for _, fraction in spots))
    # Tangent curves stay within the tolerance of each other for about this long.
    reach = 4 * np.sqrt(tolerance * np.abs(second.polygon - second.polygon[0]).max())
    points = [piece.at(np.array([fraction]))[0] for (piece, fraction), _ in found]
    return [
        spots
        for index, spots in enumerate(found)
        if all(abs(points[index] - earlier) > reach for earlier in points[:index])
    ]


def _are_apart(first: Points, second: Points) -> bool:
    """Return whether two polylines' boxes are apart, with room for their curves to bulge."""
    a, b = (np.column_stack((points.real, points.imag)) for points in (first, second))
    gap = np.maximum(a.min(axis=0) - b.max(axis=0), b.min(axis=0) - a.max(axis=0)).max()
    return bool(gap > 0.1 * (np.abs(np.diff(first)).max() + np.abs(np.diff(second)).max()))


def _meetings(one: Piece, other: Piece, tolerance: float) -> list[tuple[float, float]]:
    """Return the fractions of two pieces at which they come within the tolerance."""
    found = []
    for ends, target, order in (one, other, 1), (other, one, -1):
        feet, gaps = _feet(target, ends.polyline[[0, -1]])
        found += [(float(end), feet[end])[::order] for end in (0, 1) if gaps[end] < tolerance]
    gaps, step = _feet(other, one.polyline)[1], 1 / (len(one.polyline) - 1)
    padded = np.pad(gaps, 1, constant_values=np.inf)
    dips = (gaps <= padded[:-2]) & (gaps < padded[2:]) & (gaps < step * one.length)
    for fraction in step * np.flatnonzero(dips):
        for zoom in range(_ZOOMS):
            fractions = np.clip(fraction + step / 4**zoom * _STEPS, 0, 1)
            feet, gaps = _feet(other, one.at(fractions))
            fraction, foot = fractions[gaps.argmin()], feet[gaps.argmin()]
        found += [(fraction, foot)] * bool(gaps.min() < tolerance)
    return [
        (_snapped(one, fraction, tolerance), _snapped(other, foot, tolerance))
        for fraction, foot in found
    ]


def _feet(piece: Piece, points: Points) -> tuple[Floats, Floats]:
    """Return the fractions of the piece that are nearest to points close to it, and their
    distances."""
    nearest = np.abs(piece.polyline - points[:, None]).argmin(axis=1)
    chords = np.gradient(piece.polyline) * (len(piece.polyline) - 1)
    feet = nearest / (len(piece.polyline) - 1)
    for _ in range(4):
        feet = np.clip(feet + ((points - piece.at(feet)) / chords[nearest]).real, 0, 1)
    return feet, np.abs(points - piece.at(feet))


def _snapped(piece: Piece, fraction: float, tolerance: float) -> float:
    end = float(round(fraction))
    return end if abs(fraction - end) * piece.length < tolerance else float(fraction)
