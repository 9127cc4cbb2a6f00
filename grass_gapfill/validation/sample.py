"""A few windows of all dates of an archive, side by side."""

import math
from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.archive import Date
from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import Grid, as_floats, is_known
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.io.grids import GridArchive, GridBand
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.prepare.scales import BARE
from grass_gapfill.translation import _

_SIDE, _MARGIN, _MOST_WINDOWS = 128, 16, 8
_LARGEST_SHARE, _MOST_VALUES = 0.2, 60_000_000
"""Of the cells of an archive that is sampled; and of all dates and bands together."""
_PROBED_DATES = 6


@dataclass(frozen=True)
class ArchiveSample:
    archive: GridArchive
    """Of the quantities themselves, in single precision."""
    observed: Mask
    """(date, row, column), in all bands."""
    windows: int
    share: float
    """Of the archive's cells."""

    @classmethod
    def of(cls, source: PreparedArchive, runner: Runner, seed: int) -> "ArchiveSample":
        windows = _choose(source, seed)
        height, width = windows[0].shape
        extent = Extent.of((len(windows) * (height + _MARGIN) - _MARGIN, width))

        def read(date: Date) -> tuple[Date, Mask]:
            bands, observed = [], np.ones(extent.shape, bool)
            for info, cells in zip(date.bands, source.read(date, windows), strict=True):
                encoding = source.scales.get(info.label) or info.encoding or BARE
                values = encoding.convert(as_floats(cells), BARE).reshape(
                    -1, height, width
                )
                values = np.pad(
                    values, ((0, 0), (0, _MARGIN), (0, 0)), constant_values=np.nan
                )
                grid = runner.scratch(extent.shape, np.float32)
                grid[:, :] = values = values.reshape(-1, width)[: extent.rows].astype(
                    np.float32
                )
                observed &= is_known(values)
                label, own = info.label or "value", BandEncoding("Float32", None)
                bands.append(
                    GridBand(
                        name=info.name,
                        extent=extent,
                        label=label,
                        encoding=own,
                        cells=grid,
                    )
                )
            return Date(date.time, tuple(bands)), observed & (
                len(bands) == len(source.labels)
            )

        dates, masks = zip(
            *runner.map(read, source.dates, stage=_("Sampling")), strict=True
        )
        observed, labels = np.array(masks), [x or "value" for x in source.labels]
        archive = GridArchive(extent, labels, dates, np.max(observed, axis=0))
        share = len(windows) * height * width / math.prod(source.covered.shape)
        return cls(archive, observed, len(windows), share)

    def hiding(self, hidden: dict[int, Mask]) -> GridArchive:
        """Without some cells of some dates."""

        def without(band: GridBand, cells: Mask) -> GridBand:
            return replace(
                band, cells=np.where(cells, np.float32(np.nan), band.cells[:, :])
            )

        dates = [
            replace(x, bands=tuple(without(b, hidden[n]) for b in x.bands))  # type: ignore[arg-type]
            if n in hidden
            else x
            for n, x in enumerate(self.archive.dates)
        ]
        return replace(self.archive, dates=dates)

    def columns(self, cells: Mask) -> Floats:
        """(date, band, cell), with NaN where not all bands are observed."""
        values = np.full(
            (len(self.observed), len(self.archive.labels), cells.sum()), np.nan
        )
        for own, date, observed in zip(
            values, self.archive.dates, self.observed, strict=True
        ):
            if observed.any():
                grids: list[Grid] = self.archive.grids(date, Runner())
                own[:] = [
                    np.where(observed, grid[:, :], np.nan)[cells] for grid in grids
                ]
        return values


def _choose(source: PreparedArchive, seed: int) -> list[Window]:
    """All of a small archive; else windows with data, at random."""
    whole = source.covered
    if (cells := math.prod(whole.shape)) <= 5 * _SIDE**2:
        return [whole]
    height, width = (min(_SIDE, side) for side in whole.shape)
    values = len(source.dates) * len(source.labels)
    count = min(_LARGEST_SHARE * cells, _MOST_VALUES / values) / (height * width)
    count = int(np.clip(count, 1, _MOST_WINDOWS))
    tiles = [tile for tile in whole.tiles(_SIDE) if tile.shape == (height, width)]
    order = np.random.default_rng(seed).permutation(len(tiles))[: 8 * _MOST_WINDOWS]
    tiles, seen = (
        [tiles[number] for number in order],
        np.zeros((len(order), height, width), bool),
    )
    for date in source.dates[:: len(source.dates) // _PROBED_DATES + 1]:
        seen |= is_known(source.read(date, tiles)[0]).reshape(seen.shape)
    if not (shares := seen.mean(axis=(1, 2))).any():
        raise InputError(_("The sample has no observed cells: give a smaller area"))
    return [tiles[n] for n in np.flatnonzero(shares >= shares.max() / 2)[:count]]
