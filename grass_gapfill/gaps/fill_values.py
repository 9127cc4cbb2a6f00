"""Telling fill values that were never set to NULL from measurements."""

import numpy as np

from grass_gapfill.numerics.types import Floats

_CUSTOMARY = {-32768, -32767, -28672, -9999, -999, 0, 20000, 32767, 65531, 65533, 65535}


def suspected_fill_values(sample: Floats, low: float, high: float) -> list[float]:
    """Those of a band's extremes that are customary as fill and stand apart."""
    customary = [value for value in (low, high) if value in _CUSTOMARY or abs(value) > 1e30]
    values = sample[np.isfinite(sample)]
    rest = values[~np.isin(values, np.array(customary, np.float32))].astype(float)
    if not rest.size or rest.min() == rest.max():
        return []
    spread = rest.max() - rest.min()

    def stands_apart(value: float) -> bool:
        distances = np.abs(rest - value)
        if value != 0:
            return bool(distances.min() > spread / 2)
        # 0 may be next to the data, so it shows as a spike in the histogram.
        zeros = np.count_nonzero(values == 0)
        near = int(np.count_nonzero(distances <= spread / 50))
        return bool(zeros > max(0.002 * values.size, 5 * near, 2))

    return [float(value) for value in customary if stands_apart(value)]
