"""Dense blocks of a half-space's image term, between the unknowns of groups of elements."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints, Lists, offsets_of
from parbem.galerkin.block_assembly import LocalMap, lists_of, pattern_of
from parbem.hmatrix.dense_blocks import DenseBlocks
from parbem.jit import compiled, internal
from parbem.quadrature.image_pairs import ImagePairWork, integrate_image_pair

_TESTS, _TRIALS = (0, 1, 1), (0, 0, 1)  # the fields of D, K and V: displacement 0, traction 1


class ImageAssembler:
    """`fields` map the unknowns to the local displacement and traction, and `incidence` tells for
    both which unknowns each element has."""

    def __init__(
        self, work: ImagePairWork, fields: tuple[csr_array, csr_array], incidence: list[csr_array]
    ) -> None:
        self._work, self._incidence = work, incidence
        self._maps = LocalMap.of(fields[0]), LocalMap.of(fields[1])

    def assemble(
        self, outer: Lists, inner: Lists, precision: DTypeLike, after_group: Callable[[int], bool]
    ) -> tuple[DenseBlocks, ...]:
        """Return the blocks of D, K and V, as `BlockAssembler` does, but all in double precision:
        they are few."""
        elements, size = self._incidence[0].shape
        outer = Lists(outer.offsets, outer.items.astype(np.int64))
        inner = Lists(inner.offsets, inner.items.astype(np.int64))
        rows = [lists_of(pattern_of(outer, elements) @ one) for one in self._incidence]
        columns = [lists_of(pattern_of(inner, elements) @ one) for one in self._incidence]
        blocks = []
        for test, trial in zip(_TESTS, _TRIALS, strict=True):
            starts = offsets_of(np.diff(rows[test].offsets) * np.diff(columns[trial].offsets))
            blocks.append(DenseBlocks(rows[test], columns[trial], starts, np.zeros(starts[-1])))
        places = np.empty((3, 2, size), np.int64)
        for group in np.flatnonzero(np.diff(inner.offsets)).tolist():
            members, others = outer.part(group, group + 1).items, inner.part(group, group + 1).items
            _assemble(self._work, self._maps, members, others, tuple(blocks), group, places)
            if after_group(len(members)):
                break
        return tuple(blocks)


@compiled
def _assemble(
    work: ImagePairWork,
    maps: tuple[LocalMap, LocalMap],
    outer: Ints,
    inner: Ints,
    blocks: tuple[DenseBlocks, ...],
    group: int,
    places: Ints,
) -> None:
    """An outer element's rows are gathered in strips (column, local row), and then spread."""
    size, widths = work.geometry.nodes.shape[1], np.zeros(3, np.int64)
    for k in range(3):
        _number(blocks[k].rows, group, places[k, 0])
        widths[k] = _number(blocks[k].columns, group, places[k, 1])
    local, loads = size * work.components, maps[1].offsets
    strips = np.zeros((3, widths.max(), local))
    for e in outer:
        double = loads[(e + 1) * local] > loads[e * local]
        for f in inner:
            single = double and loads[(f + 1) * local] > loads[f * local]
            integrate_image_pair(work, e, f, double, single)
            for k in range(1 + double + single):
                _gather(maps[_TRIALS[k]], f, places[k, 1], work.blocks[k], strips[k])
        for k in range(1 + 2 * double):
            entries = blocks[k].entries[blocks[k].starts[group] :]
            _spread(maps[_TESTS[k]], e, size, places[k, 0], strips[k, : widths[k]], entries)
            strips[k, : widths[k]] = 0.0


@internal
def _number(unknowns: Lists, group: int, places: Ints) -> int:
    first, count = unknowns.offsets[group], unknowns.offsets[group + 1] - unknowns.offsets[group]
    for place in range(count):
        places[unknowns.items[first + place]] = place
    return count


@internal
def _gather(trial: LocalMap, element: int, places: Ints, block: Floats, strip: Floats) -> None:
    local = strip.shape[1]
    for column in range(local):
        own, source = element * local + column, block[column * local :]
        for k in range(trial.offsets[own], trial.offsets[own + 1]):
            line, weight = strip[places[trial.unknowns[k]]], trial.weights[k]
            for i in range(local):
                line[i] += weight * source[i]


@internal
def _spread(
    test: LocalMap, element: int, size: int, places: Ints, strip: Floats, out: Floats
) -> None:
    """The strip's rows go component by component, and the local coefficients node by node."""
    width, local = strip.shape
    for i in range(local):
        own = element * local + i % size * (local // size) + i // size
        for k in range(test.offsets[own], test.offsets[own + 1]):
            line, weight = out[places[test.unknowns[k]] * width :], test.weights[k]
            for column in range(width):
                line[column] += weight * strip[column, i]
