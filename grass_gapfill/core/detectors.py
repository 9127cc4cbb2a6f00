"""The rows that the dead detectors of a scanner leave."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.errors import OptionError, check_range
from grass_gapfill.numerics.types import Mask
from grass_gapfill.translation import _


def check_detectors(count: int) -> None:
    """Refuse a number of lines in a scan that no scanner has."""
    check_range("detectors", count, 2, 256)


@dataclass(frozen=True)
class DetectorPattern:
    """A scanner that records `detectors` rows in each scan."""

    detectors: int
    dead: tuple[int, ...] = ()
    """The rows of a scan that are lost, counted from 0."""
    needs_one_working: bool = True

    def __post_init__(self) -> None:
        check_detectors(self.detectors)
        for row in self.dead:
            check_range("dead", row, 0, self.detectors - 1)
        if self.needs_one_working and len(set(self.dead)) == self.detectors:
            raise OptionError(
                _("dead= names all {} detectors: one has to work").format(
                    self.detectors
                )
            )

    def dead_rows(self, rows: int, first: int = 0) -> Mask:
        """Which of `rows` rows are lost, if the first is row `first` of a scan."""
        return np.isin((first + np.arange(rows)) % self.detectors, self.dead)


AQUA_BAND_6 = DetectorPattern(20, (1, 4, 5, 9, 11, 12, 13, 14, 15, 17, 18, 19))
"""The 1.6 µm band of MODIS on Aqua at 500 m.

Detectors that are only noisy are not listed.
"""

PRESETS = {"aqua6": AQUA_BAND_6}
