"""What a free surface adds to Kelvin's solution, wave by wave, for a shear modulus of one.

The half-space's solution (Melan's in 2D, Mindlin's in 3D) has three parts: the source; its mirror
image, which frees the surface of shear; and Boussinesq's solution, which frees it of the normal
stress. With z and z' the heights of the target x and the source y, the last two are integrals over
the horizontal wave vectors k of

    sum over p, q of  symbol[p, q] (|k| z)^p (|k| z')^q exp(|k| (z + z') + i k.(x - y)) / |k|

Each derivative brings one more factor |k|. A symbol depends on the direction of k only, and has
the shape (directions, p, q, test density, trial density). Densities are in the order of
`regularized_sums`: the curl of the displacement, the traction, and the dipole.
"""

from math import pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbem.arrays import Floats
from parbem.physics.kernels import Kernel
from parbem.physics.regularized import TENSOR, forms_of
from parbem.physics.regularized_sums import DENSITIES, DIPOLE, TRACTION

Symbol = NDArray[np.complexfloating[Any, Any]]

_DIRECTIONS = {2: 1, 3: 12}  # a plane has k along x only; in space, these resolve harmonic 4
_ROWS, _COLUMNS = np.array([[0, 1, 2, 1, 2, 0], [0, 1, 2, 2, 0, 1]])  # of the entries of G
_CURLS, _FORCES = slice(TRACTION), slice(TRACTION, DIPOLE)


class Waves(NamedTuple):
    """Unit vectors (directions, 3), a right-handed frame for each direction of k."""

    along: Floats
    across: Floats
    up: Floats

    @classmethod
    def of(cls, dimension: int) -> "Waves":
        angles = np.linspace(0, 2 * pi, _DIRECTIONS[dimension], endpoint=False)
        along = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        up = np.tile(np.eye(3)[dimension - 1], (len(angles), 1))
        return cls(along, np.cross(up, along), up)

    @property
    def gradient(self) -> Symbol:
        """The gradient of exp(|k| z + i k.x), over |k| times itself."""
        return 1j * self.along + self.up


def operator_symbols(kernel: Kernel) -> list[Symbol]:
    """Return the symbols of the regularised operators [D K'; K -V], by number of derivatives.

    Laplace's double layer takes an even image. The rest is in the gauge in which a dislocation
    line in the surface does nothing, so a boundary that ends there needs no term for its rim.
    """
    waves = Waves.of(kernel.dimension)
    direct = _kelvin(kernel, waves)
    image = direct * _mirror_signs(kernel, waves)
    if kernel.components > 1:
        image += _boussinesq(kernel.poisson, waves) + _odd_double_layer(waves)
    image += _gauge(direct + image, waves)

    symbols = np.zeros((2, *image.shape[:3], DENSITIES, DENSITIES), complex)
    symbols[0, ..., :DIPOLE, :DIPOLE] = image
    layer = np.einsum("wk,mj->wmkj", waves.gradient.conj() / 2, np.eye(3))
    symbols[1, :, 0, 0, _FORCES, DIPOLE:] = layer.reshape(-1, 3, 9)
    symbols[1] += _adjoint(symbols[1])
    return list(symbols)


def operator_constant(kernel: Kernel, datum: float) -> Floats:
    """Return the constant (test density, trial density) of a half-plane's operators.

    It cancels the one that G has in the plane, which an open boundary would feel. It also makes
    the logarithm of a force vanish on the surface at the distance `datum`.
    """
    constant = np.zeros((DENSITIES, DENSITIES))
    constant[:DIPOLE, :DIPOLE] = -_kelvin_factors(kernel) @ [2.0, 0, -2, 0, 0, 0]
    constant[_FORCES, _FORCES] -= (1 - kernel.poisson) / pi * np.log(datum) * np.eye(3)
    return constant


def field_symbols(kernel: Kernel) -> list[Symbol]:
    """Return the symbols of Somigliana's identity, by number of derivatives. The trial densities
    are the traction and the dipole. The results are the displacement and the strain (xx, yy, zz,
    yz, zx, xy), or the potential and its gradient."""
    waves = Waves.of(kernel.dimension)
    of_force = -operator_symbols(kernel)[0][..., _FORCES, _FORCES]
    # The work of a dipole is that of the stress which the adjoint field has at the source.
    gradient = _gradient(_adjoint(of_force), waves)
    if kernel.components > 1:
        lame = 2 * kernel.poisson / (1 - 2 * kernel.poisson)
        dilatation = np.einsum("...aaj,kl->...klj", gradient, np.eye(3))
        gradient = lame * dilatation + gradient + gradient.swapaxes(3, 4)
    of_dipole = -_adjoint(gradient.reshape(*gradient.shape[:3], 9, 3))

    symbols = np.zeros((3, *of_force.shape[:3], 3 + TENSOR, 3 + 9), complex)
    for order, (symbol, columns) in enumerate(((of_force, slice(3)), (of_dipole, slice(3, None)))):
        symbols[order, ..., :3, columns] = symbol
        gradient = _gradient(symbol, waves)
        if kernel.components > 1:
            strain = (gradient + gradient.swapaxes(3, 4))[:, :, :, _ROWS, _COLUMNS] / 2
            symbols[order + 1, ..., 3:, columns] = strain
        else:
            symbols[order + 1, ..., 3:6, columns] = gradient[:, :, :, :, 0]
    return list(symbols)


def field_constant(kernel: Kernel, datum: float) -> Floats:
    """Return the constant of a half-plane's field, laid out like `field_symbols`."""
    constant = np.zeros((3 + TENSOR, 3 + 9))
    constant[:3, :3] = -operator_constant(kernel, datum)[_FORCES, _FORCES]
    return constant


def _kelvin_factors(kernel: Kernel) -> Floats:
    """Return the factors (test density, trial density, entry) of G in Kelvin's operators."""
    forms, own = forms_of(kernel), slice(kernel.components)
    factors = np.zeros((4, 3, 4, 3, TENSOR))
    factors[:3, own, :3, own] = np.einsum("jmike->imkje", forms.hypersingular)
    factors[3, own, :3, own] = np.einsum("jmke->mkje", forms.double_layer)
    factors[:3, own, 3, own] = np.einsum("jmke->kjme", forms.double_layer)
    factors[3, own, 3, own] = -forms.single_layer
    return factors.reshape(DIPOLE, DIPOLE, TENSOR)


def _kelvin(kernel: Kernel, waves: Waves) -> Symbol:
    """Return Kelvin's operators for a source at the image, from G = I / |r| - grad grad |r|."""
    square = _outer(waves.gradient, waves.gradient)
    mixed = _outer(waves.gradient, waves.up)
    tensor = np.zeros((len(square), 2, 2, 3, 3), complex)
    tensor[:, 0, 0] = np.eye(3) + square - mixed - mixed.swapaxes(1, 2)
    tensor[:, 0, 1] = tensor[:, 1, 0] = -square
    return 2 * pi * np.inner(tensor[..., _ROWS, _COLUMNS], _kelvin_factors(kernel))


def _mirror_signs(kernel: Kernel, waves: Waves) -> Floats:
    """Return the signs that a mirror gives the densities. A curl's line is an axial vector."""
    mirror = 1 - 2 * waves.up[0]
    return np.outer([*-mirror, 1], mirror if kernel.components > 1 else np.ones(3)).ravel()


def _boussinesq(poisson: float, waves: Waves) -> Symbol:
    """Return Boussinesq's part. By reciprocity, it is the product of the work that both sources do
    on the field of a wave of normal traction, over the surface's compliance. A curl works on the
    stress function."""
    along, across, up = waves
    tipping = _outer(across, up)
    work = np.zeros((len(up), 2, 4, 3), complex)
    work[:, 0, :3] = 2j * poisson * _outer(up, across) - 1j * tipping
    work[:, 1, :3] = 1j * tipping - _outer(across, along)
    work[:, 0, 3] = (1 - poisson) * up - 1j * (0.5 - poisson) * along
    work[:, 1, 3] = -waves.gradient / 2
    work = work.reshape(-1, 2, DIPOLE)
    return -np.einsum("wpa,wqb->wpqab", work, work.conj()) / (1 - poisson)


def _odd_double_layer(waves: Waves) -> Symbol:
    """Return what the mirror adds, by Stokes's theorem, to the even image of Laplace's double layer
    when it turns the vertical displacement over."""
    symbol = np.zeros((len(waves.up), 2, 2, DIPOLE, DIPOLE), complex)
    tipping = _outer(waves.across, waves.up).reshape(-1, TRACTION)
    symbol[:, 0, 0, _FORCES, _CURLS] = 1j * _outer(waves.up, tipping)
    return symbol + _adjoint(symbol)


def _gauge(whole: Symbol, waves: Waves) -> Symbol:
    """Return the gradients that cancel what a line along k does in the surface. No closed line
    feels them. `whole` is the sum of all three parts, and holds where the source is in the
    surface."""
    lines = np.zeros((len(waves.up), 1, 1, DIPOLE, DIPOLE), complex)
    decaying = _outer(waves.along, 1j * waves.gradient.conj())
    lines[:, 0, 0, _CURLS, _CURLS] = np.kron(decaying, np.eye(3))
    one_side = np.zeros_like(whole)
    one_side[:, :, :1] = whole[:, :, :1] @ lines
    gauge = -one_side - _adjoint(one_side)
    gauge[:, :1, :1] += _adjoint(lines) @ one_side[:, :1, :1]
    return gauge


def _gradient(symbol: Symbol, waves: Waves) -> Symbol:
    """Return the derivatives by the target's coordinates, as a new axis before the densities."""
    gradient = np.einsum("wa,wpqij->wpqaij", waves.gradient, symbol)
    gradient[:, 0] += np.einsum("wa,wqij->wqaij", waves.up, symbol[:, 1])
    return gradient


def _adjoint(symbol: Symbol) -> Symbol:
    """Return the symbol with source and target exchanged."""
    return symbol.conj().transpose(0, 2, 1, 4, 3)


def _outer(a: Symbol | Floats, b: Symbol | Floats) -> Symbol:
    return a[:, :, None] * b[:, None, :]
