"""For an archive that grows: when a result is final, and which dates a new one needs.

`python -m dev.monitoring` measures what both rules cost.
"""

from collections.abc import Collection, Sequence

import numpy as np

from grass_gapfill.core.archive import Date
from grass_gapfill.core.grid import is_known, is_marked
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import YEAR
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Floats
from grass_gapfill.prepare.archive import PreparedArchive

LATER_VIEWS = 3.0
"""A result is final once later dates have shown the average cell so many times."""
LONGEST_WAIT = 90
"""Or once a date follows after so many days."""
PREDICTORS = 20
"""The dates that are read besides one for each result."""
_RECENT, _SEASON = 120, 45
"""In days: how fast the use of a date fades with its lag, and with that in the year."""
_STRIPS, _ROWS = 32, 2


def observed_share(archive: PreparedArchive, date: Date, runner: Runner) -> float:
    """Of the cells that may be filled, in the fullest band, by a sample of rows."""
    whole = Window.of(archive.grid.shape)
    strips = [whole]
    if whole.bottom > 4 * _STRIPS * _ROWS:
        tops = np.linspace(0, whole.bottom - _ROWS, _STRIPS).astype(int).tolist()
        strips = [Window(top, 0, top + _ROWS, whole.right) for top in tops]
    bands = archive.read(date, strips)
    area = bands[0].size
    if (mask := archive.fillable(date.time.day, runner)) is not None:
        area = sum(int(is_marked(mask[strip.slices]).sum()) for strip in strips)
    return max(int(is_known(band).sum()) for band in bands) / max(area, 1)


def settled_day(days: Floats, shares: Floats) -> float:
    """The day up to which results are final, given the usable dates in order of time.

    Shares count in relation to the largest, since some cells may never be observed.
    """
    if not len(days):
        return -np.finfo(float).max
    views = np.cumsum(shares[::-1])[::-1] / shares.max()
    enough = days[views >= LATER_VIEWS]
    before = np.nextafter(enough.max(initial=-np.inf), -np.inf)
    return float(max(before, days[-1] - LONGEST_WAIT))


def predictors(
    days: Floats, shares: Floats, targets: Sequence[float], needed: Collection[int]
) -> list[int]:
    """The needed dates, and the clearest that are near a target in time or season."""
    lags = abs(days[:, None] - np.array(targets))
    in_year = abs((lags + YEAR / 2) % YEAR - YEAR / 2)
    nearness = 4 * np.exp(-lags / _RECENT) + np.exp(-((in_year / _SEASON) ** 2)) + 0.3
    use = shares * nearness.max(axis=1)
    use[list(needed)] = np.inf
    count = PREDICTORS + max(len(targets), len(needed))
    best = np.argsort(-use, kind="stable")[:count]
    return sorted(best[use[best] > 0].tolist())
