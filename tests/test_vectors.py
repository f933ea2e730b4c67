import numba
import numpy as np

from parbem.lanes import WIDTH, load, smallest, store, total, where
from parbem.vectors import log


@numba.njit
def logarithms_and_reductions(x, mask, out):
    for at in range(0, len(x), WIDTH):
        store(out, at, log(load(x, at)))
    kept = where(load(mask, 0), load(x, 0), 7.0)
    return total(kept), smallest(kept)


def test_lanes_agree_with_numpy():
    x = np.concatenate(
        [np.arange(1.0, 9), np.geomspace(1e-60, 1e60, 400), np.linspace(0.5, 2, 400)]
    )
    mask, out = np.array([0, 0, 1, 1, 0, 0, 0, 1], dtype=np.float32), np.empty(len(x))
    assert logarithms_and_reductions(x, mask, out) == (3 + 4 + 8 + 5 * 7, 3)
    np.testing.assert_allclose(out, np.log(x), rtol=1e-15, atol=1e-15)
