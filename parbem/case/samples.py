"""Points that cover every patch of a boundary, edges included, to test `where` on."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.geometry.boundary import Boundary
from parbem.records import joined
from parbem.splines.bspline_basis import bezier_knots
from parbem.splines.rational_map import evaluate_on_grid

# Samples inside a knot span, in each direction: as many as the total allows, within these limits.
_TOTAL = {2: 50_000, 3: 200_000}
_MOST = {2: 200, 3: 40}
_FEWEST = 4


class Samples(NamedTuple):
    """`normals` are NaN where a patch is collapsed; `weights` are areas, and zero on edges."""

    patch: Ints
    points: Floats
    normals: Floats
    weights: Floats
    extent: Floats  # of the sample's knot span


def sample_boundary(boundary: Boundary) -> Samples:
    dimension = boundary.dimension
    nets: dict[tuple[int, ...], list[Floats]] = defaultdict(list)
    owners: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for index, patch in enumerate(boundary.patches):
        net = patch.bezier_nets()
        spans = net.reshape(-1, *net.shape[dimension - 1 :])
        nets[spans.shape[1:]].append(spans)
        owners[spans.shape[1:]] += [index] * len(spans)
    per_span = _TOTAL[dimension] / sum(map(len, owners.values()))
    count = np.clip(round(per_span ** (1 / (dimension - 1))) - 2, _FEWEST, _MOST[dimension])
    # An even count has no sample in the middle, where a user's threshold is likely to lie.
    inner = 2 * (int(count) // 2)
    groups = [_sample(np.concatenate(nets[key]), np.array(owners[key]), inner) for key in nets]
    return joined(groups)


def _sample(nets: Floats, owners: Ints, inner: int) -> Samples:
    """Return samples of Bézier spans of one degree: Chebyshev points, and both ends."""
    angles = np.pi * (np.arange(inner) + 0.5) / inner
    params = np.r_[0, (1 - np.cos(angles)) / 2, 1]
    rule = np.r_[0, np.sin(angles) / np.sin(angles).sum(), 0]
    directions, dimension = nets.ndim - 2, nets.shape[-1] - 1
    # Measured from the span's corner, tangents keep their digits far from the origin.
    controls = nets[..., :-1] / nets[..., -1:]
    corner = controls.reshape(len(nets), -1, dimension)[:, :1]
    controls = controls - corner.reshape(len(nets), *[1] * directions, dimension)
    nets = np.concatenate([controls * nets[..., -1:], nets[..., -1:]], axis=-1)
    degrees = [count - 1 for count in nets.shape[1:-1]]
    knots = [bezier_knots(degree) for degree in degrees]
    points, tangents = evaluate_on_grid(nets, knots, degrees, [params] * directions)
    points, *tangents = (each.reshape(len(nets), -1, dimension) for each in (points, *tangents))
    first = tangents[0]
    normals = np.cross(first, tangents[-1]) if dimension == 3 else first[..., ::-1] * [1, -1]
    jacobian = np.linalg.norm(normals, axis=-1)
    collapsed = jacobian <= 1e-5 * jacobian.max(axis=1, keepdims=True)
    normals = normals / np.where(collapsed, np.nan, jacobian)[..., None]
    weights = jacobian * (np.outer(rule, rule).ravel() if dimension == 3 else rule)
    size = points.shape[1]
    return Samples(
        np.repeat(owners, size),
        (points + corner).reshape(-1, dimension),
        normals.reshape(-1, dimension),
        weights.ravel(),
        np.repeat(np.abs(controls).reshape(len(nets), -1).max(axis=1), size),
    )
