"""The false stress in a thin element beside an edge where the displacement may jump.

Each side approximates the displacement along the edge in its own way. The two differ by their
errors, and the element takes up that dislocation over its width. So the stress error grows as the
element gets thinner, and only shorter spans along the edge cure it.
"""

import numpy as np

from parbem.analysis.accuracy.edges import Edges
from parbem.analysis.accuracy.roughness import VALUE_PER_SLOPE
from parbem.arrays import Floats

_THIN = 8.0  # a span along the edge, over the width; below, the elements' own errors say as much


def dislocation_stress(edges: Edges, errors: Floats, widths: Floats) -> Floats:
    """(2, n): what the error along each of the two sides may cause in elements of these widths.
    `errors` (elements, directions) are stresses."""
    if errors.shape[1] == 1:
        return np.zeros(edges.elements.shape)
    aspects = edges.lengths / widths
    stress = VALUE_PER_SLOPE / 2 * aspects * errors[edges.elements, 1 - edges.leaving]
    return np.where(edges.may_jump & (aspects > _THIN), stress, 0.0)
