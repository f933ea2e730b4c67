"""A kernel as the paper interpolates it: U between nodes, and the traction operator apart."""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import compiled
from parbem.lanes import WIDTH, splat
from parbem.physics.kernels import Kernel, store_matrix
from parbem.vectors import load_vector, minus, splat_vector, zero_vector


class NodalKernel:
    """Implements `parbem.hmatrix.layer_protocol.InterpolatedKernel`."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self.dimension = kernel, kernel.dimension

    @property
    def conormal(self) -> Floats:
        """The tensor of Hooke's law: the field L e_j has the traction t_i = C[i, j, a, b] L_,a
        n_b."""
        kernel, unit = self._kernel, np.eye(3)
        if not kernel.double_layer:
            return np.empty((1, 1, 0, 0))
        if kernel.components == 1:
            return unit[None, None]
        lame = 2 * kernel.poisson / (1 - 2 * kernel.poisson)
        hooke = lame * np.einsum("ja,ib->ijab", unit, unit)
        hooke += np.einsum("ij,ab->ijab", unit, unit) + np.einsum("ia,jb->ijab", unit, unit)
        return np.ascontiguousarray(hooke[: kernel.components, : kernel.components])

    def magnitude(self, distance: Floats) -> Floats:
        decay = self.dimension - 2 + self._kernel.double_layer
        return self._kernel.scale * distance ** -float(decay)

    def fill(
        self, targets: Floats, sources: Floats, ranges: Ints, shifts: Floats, out: Floats
    ) -> None:
        _fill(self._kernel._replace(double_layer=False), targets, sources, ranges, shifts, out)


@compiled
def _fill(
    kernel: Kernel, targets: Floats, sources: Floats, ranges: Ints, shifts: Floats, out: Floats
) -> None:
    at, size = 0, kernel.components
    group, entries, flat = np.empty(3 * WIDTH), np.empty(9 * WIDTH), targets.reshape(-1)
    for block in range(len(ranges)):
        top, left = ranges[block, 0], ranges[block, 2]
        height, width = ranges[block, 1] - top, ranges[block, 3] - left
        for first in range(0, width, WIDTH):
            lanes = min(WIDTH, width - first)
            for lane in range(WIDTH):
                for axis in range(3):
                    place = sources[left + first + min(lane, lanes - 1), axis]
                    group[axis * WIDTH + lane] = place + shifts[block, axis]
            for row in range(height):
                r = minus(load_vector(group, 0, WIDTH), splat_vector(flat, 3 * (top + row), 1))
                store_matrix(kernel, r, zero_vector(), splat(1.0), entries, 0)
                for i in range(size):
                    for j in range(size):
                        line = out[at + ((i * height + row) * size + j) * width + first :]
                        for lane in range(lanes):
                            line[lane] = entries[(i * size + j) * WIDTH + lane]
        at += size * size * height * width
