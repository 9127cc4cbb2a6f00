"""Random numbers that follow from whole numbers, whatever else has been drawn."""

import numpy as np

from grass_gapfill.numerics.types import Array


def split_mix(keys: Array) -> Array:
    """The step of the generator SplitMix64 (Steele, Lea and Flood 2014)."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return keys ^ keys >> np.uint64(31)
