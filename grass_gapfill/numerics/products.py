"""Linear combinations of planes, and of runs of their cells inside kernels."""

import numpy as np

from grass_gapfill.numerics.compiled import subkernel
from grass_gapfill.numerics.lanes import load, spread, store
from grass_gapfill.numerics.types import Array, Floats

BUNDLE = 6
"""So many sums are formed at once. With them, the registers of AVX2 are full."""


def project(weights: Floats, image: Floats) -> Floats:
    """(sum, band) weights times a (band, ...) image, in single precision."""
    return np.tensordot(weights.astype(np.float32), image.astype("f4", copy=False), 1)


def in_bundles(weights: Floats) -> Floats:
    """(bundle, term, sum), from the (sum, term) weights.

    The last term is a constant.
    """
    whole = np.pad(weights, ((0, -len(weights) % BUNDLE), (0, 0))).astype(np.float32)
    return whole.reshape(-1, BUNDLE, whole.shape[1]).swapaxes(1, 2).copy()


@subkernel
def combine(
    weights: Floats, cells: Floats, start: int, steps: Array, sums: Floats
) -> None:
    """Write (sum, lane) combinations of the runs that lie some steps on in a flat
    array.
    """
    last = len(steps)
    for bundle in range(len(weights)):
        bundle_weights = weights[bundle]
        a = spread(bundle_weights[last, 0])
        b = spread(bundle_weights[last, 1])
        c = spread(bundle_weights[last, 2])
        d = spread(bundle_weights[last, 3])
        e = spread(bundle_weights[last, 4])
        f = spread(bundle_weights[last, 5])
        for term in range(last):
            run = load(cells, (start + steps[term],))
            a = a + bundle_weights[term, 0] * run
            b = b + bundle_weights[term, 1] * run
            c = c + bundle_weights[term, 2] * run
            d = d + bundle_weights[term, 3] * run
            e = e + bundle_weights[term, 4] * run
            f = f + bundle_weights[term, 5] * run
        for number, total in enumerate((a, b, c, d, e, f)):
            store(sums, (BUNDLE * bundle + number,), total)
