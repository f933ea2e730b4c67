"""A layer's integrals at target points: the loop over leaves and the elements near them."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.jit import compiled, inlined, integer, internal
from parbem.lanes import WIDTH, load, splat, store, total
from parbem.quadrature.integrands import ENTRIES, PRODUCT_SIZE, LayerIntegral
from parbem.quadrature.regular_integrals import WHOLE, integrate_cell
from parbem.quadrature.singular_integrals import integrate_singular
from parbem.spaces.element_cells import ElementTables, cell_shape, distance
from parbem.vectors import load_vector

_WITHIN = 1.0 + 1e-7  # an element's coordinates end at 1; the margin is the singular rule's


class Targets(NamedTuple):
    """Points, each with the places where it lies on the boundary: none, one, or several on an edge.
    A pole has a place on every element around it, marked by a parameter of NaN."""

    points: Floats
    offsets: Ints
    patches: Ints
    params: Floats


@compiled
def integrate_leaves(
    integral: LayerIntegral,
    targets: Targets,
    ranges: Ints,
    function_offsets: Ints,
    functions: Ints,
    element_offsets: Ints,
    near_elements: Ints,
    singular: bool,
) -> None:
    """Fill `integral.out` leaf after leaf, group after group, with entries or with products.

    `integral.column` is all -1 before and after. `singular` is False only to time the rest.
    """
    at = 0
    for leaf in range(len(ranges)):
        first, stop = ranges[leaf, 0], ranges[leaf, 1]
        groups = (stop - first + WIDTH - 1) // WIDTH
        for i in range(groups * WIDTH):
            for axis in range(3):
                place = (i // WIDTH * 3 + axis) * WIDTH + i % WIDTH
                integral.targets[place] = targets.points[min(first + i, stop - 1), axis]
        count = function_offsets[leaf + 1] - function_offsets[leaf]
        for k in range(count):
            integral.column[functions[function_offsets[leaf] + k]] = k
        entries = count * integral.kernel.components**2
        size = WIDTH * (entries if integral.integrand == ENTRIES else PRODUCT_SIZE)
        for i in range(at, at + groups * size, WIDTH):
            store(integral.out, i, splat(0.0))
        integral.work.filled[0] = -1
        for k in range(element_offsets[leaf], element_offsets[leaf + 1]):
            e = integer(near_elements[k])
            _integrate_element(integral, targets, e, first, stop, at, size, singular)
        for k in range(count):
            integral.column[functions[function_offsets[leaf] + k]] = -1
        at += groups * size


@internal
def _integrate_element(
    integral: LayerIntegral,
    targets: Targets,
    e: int,
    first: int,
    stop: int,
    at: int,
    size: int,
    singular: bool,
) -> None:
    shape, masks = cell_shape(integral.elements, e, WHOLE, integral.work.lanes), integral.work.mask
    for group in range((stop - first + WIDTH - 1) // WIDTH):
        mask, x = splat(1.0), load_vector(integral.targets, 3 * WIDTH * group, WIDTH)
        if len(targets.patches) and distance(shape, x, mask) < 0.5 * (shape.half_u + shape.half_v):
            for lane in range(WIDTH):
                target = first + group * WIDTH + lane
                masks[lane] = target < stop
                if target >= stop:
                    continue
                for place in range(targets.offsets[target], targets.offsets[target + 1]):
                    a, b = _within_element(integral.elements, e, targets, place)
                    if max(abs(a), abs(b)) < _WITHIN:
                        masks[lane] = 0.0
                        if singular:
                            integrate_singular(integral, e, a, b, group, lane, at + group * size)
                        break
            mask = load(masks, 0)
        if total(mask) > 0.0:
            integrate_cell(integral, e, WHOLE, shape, group, mask, at + group * size)


@inlined
def _within_element(
    elements: ElementTables, e: int, targets: Targets, place: int
) -> tuple[float, float]:
    """Return a target's place in an element's own coordinates."""
    if targets.patches[place] != elements.table[e, 0]:
        return 2.0, 2.0
    u, v, spans = elements.table[e, 1], elements.table[e, 2], elements.spans
    a = (targets.params[place, 0] - spans[u, 0]) / spans[u, 1]
    b = (targets.params[place, 1] - spans[v, 0]) / spans[v, 1]
    return -1.0 if np.isnan(a) else a, -1.0 if np.isnan(b) else b


@compiled
def elements_of_lists(
    offsets: Ints, functions: Ints, starts: Ints, elements: Ints, seen: Bools
) -> tuple[Ints, Ints]:
    """Return, for each list of functions, the elements on which any of them lives.

    Function f lives on elements[starts[f]:starts[f + 1]]. `seen` is all False before and after.
    """
    room = 0
    for function in functions:
        room += starts[function + 1] - starts[function]
    found, bounds, count = np.empty(room + 1, np.int32), np.zeros(len(offsets), np.int64), 0
    for item in range(len(offsets) - 1):
        for function in functions[offsets[item] : offsets[item + 1]]:
            for k in range(starts[function], starts[function + 1]):
                found[count] = elements[k]
                count += not seen[elements[k]]
                seen[elements[k]] = True
        bounds[item + 1] = count
        for k in range(bounds[item], count):
            seen[found[k]] = False
    return bounds, found[:count]
