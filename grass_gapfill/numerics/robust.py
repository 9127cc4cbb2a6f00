"""Statistics that a cloud does not inflate."""

from typing import Any

import numpy as np

from grass_gapfill.numerics.types import Floats


def median_and_spread(values: Floats) -> tuple[Any, Any]:
    """Along the last axis, which has no NaN and is not empty.

    The spread is the deviation of a normal distribution with the same middle two thirds.
    """
    low, middle, high = np.percentile(values, (16, 50, 84), axis=-1)
    return middle, (high - low) / 2
