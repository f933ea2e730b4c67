"""Tensor-product Lagrange polynomials on the Gauss-Lobatto nodes of [-1, 1]."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import roots_jacobi

from parbem.arrays import Floats, Ints
from parbem.spaces.gauss_rules import square_rule


@cache
def lobatto_nodes(degree: int) -> Floats:
    if degree == 0:
        return np.zeros(1)
    inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    return np.concatenate([[-1.0], inner, [1.0]])


@cache
def monomials(degree: int) -> Floats:
    """Return the coefficients (function, power) of the Lagrange polynomials of one variable."""
    return np.linalg.inv(np.vander(lobatto_nodes(degree), increasing=True)).T.copy()


def values_along(degree: int, x: Floats) -> Floats:
    """Return the Lagrange polynomials of one variable: shape (*x.shape, degree + 1)."""
    return np.polynomial.polynomial.polyvander(x, degree) @ monomials(degree).T


def slopes_along(degree: int, x: Floats) -> Floats:
    derivatives = np.polynomial.polynomial.polyder(monomials(degree).T)
    return np.polynomial.polynomial.polyvander(x, max(degree - 1, 0)) @ derivatives


def tensor_grid(first: Floats, second: Floats) -> Floats:
    """Return all pairs (n, 2), the second coordinate running fastest."""
    return np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class LagrangeBasis:
    """The functions of one element. On a curve the second direction has degree zero."""

    dimension: int
    degree: int

    @property
    def degrees(self) -> tuple[int, int]:
        return self.degree, self.degree if self.dimension == 3 else 0

    @property
    def size(self) -> int:
        return (self.degree + 1) ** (self.dimension - 1)

    @cached_property
    def nodes(self) -> Floats:
        return tensor_grid(*map(lobatto_nodes, self.degrees))

    @cached_property
    def sides(self) -> Ints:
        """The functions along each side (u = -1, u = 1, v = -1, v = 1), in ascending parameter."""
        grid = np.arange(self.size).reshape(self.degree + 1, -1)
        ends = [grid[0], grid[-1]]
        return np.array(ends if self.dimension == 2 else [*ends, grid[:, 0], grid[:, -1]])

    def gauss_rule(self, order: int) -> tuple[Floats, Floats]:
        """Return points (n, 2) and weights on the reference square."""
        return square_rule(order, self.dimension)

    def values(self, local: Floats) -> Floats:
        """Return the functions' values (n, size) at local coordinates (n, 2)."""
        return self._products(local, self.size)

    def jets(self, local: Floats) -> Floats:
        """Return the values and the two derivatives: shape (n, 3, size)."""
        return self._products(local, 3 * self.size).reshape(len(local), 3, self.size)

    def _products(self, local: Floats, count: int) -> Floats:
        """Return the first columns of the jets, side by side."""
        u, v = (
            np.vander(x, len(factors), increasing=True) @ factors[:, :count]
            for x, factors in zip(local.T, _jet_factors(*self.degrees), strict=True)
        )
        return u * v


@cache
def _jet_factors(degree_u: int, degree_v: int) -> list[Floats]:
    """Return for either direction the coefficients (power, column) of each jet's factor."""
    numbers = np.divmod(np.arange((degree_u + 1) * (degree_v + 1)), degree_v + 1)
    factors = []
    for direction, degree in enumerate((degree_u, degree_v)):
        values = monomials(degree).T[:, numbers[direction]]
        slopes = np.diag(np.arange(1.0, degree + 1), 1) @ values
        factors.append(np.hstack([slopes if k == 1 + direction else values for k in range(3)]))
    return factors
