"""A few windows of all dates of an archive, side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from grass_gapfill.core.archive import Date
from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import as_floats, is_known
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.io.grids import GridArchive, GridBand
from grass_gapfill.numerics.types import Array, Floats, Mask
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
    windows: Sequence[Window]
    share: float
    """Of the archive's cells."""

    @classmethod
    def of(cls, source: PreparedArchive, runner: Runner, seed: int) -> "ArchiveSample":
        windows = _choose(source, seed)
        height, width = windows[0].shape
        extent = Extent.of((len(windows) * (height + _MARGIN) - _MARGIN, width))

        def read(date: Date) -> tuple[Date, Mask]:
            image = side_by_side(source, date, source.read(date, windows), windows)
            bands = []
            for info, values in zip(date.bands, image, strict=True):
                grid = runner.scratch(extent.shape, np.float32)
                grid[:, :] = values
                bands.append(
                    GridBand(
                        name=info.name,
                        extent=extent,
                        label=info.label or "value",
                        encoding=BandEncoding("Float32", None),
                        cells=grid,
                    )
                )
            observed = np.isfinite(image.sum(axis=0))
            is_whole = len(bands) == len(source.labels)
            return Date(date.time, tuple(bands)), observed & is_whole

        dates, masks = zip(
            *runner.map(read, source.dates, stage=_("Sampling")), strict=True
        )
        observed = np.array(masks)
        labels = [label or "value" for label in source.labels]
        archive = GridArchive(extent, labels, dates, np.max(observed, axis=0))
        share = len(windows) * height * width / math.prod(source.covered.shape)
        return cls(archive, observed, windows, share)

    def image(self, date: int) -> Floats:
        return np.array(self.archive.read(self.archive.dates[date], [self.whole]))

    @property
    def whole(self) -> Window:
        return Window.of(self.observed.shape)

    def with_images(self, images: Mapping[int, Floats]) -> GridArchive:
        """In place of those of some dates."""
        dates = list(self.archive.dates)
        for index, image in images.items():
            pairs = zip(cast(list[GridBand], dates[index].bands), image, strict=True)
            bands = tuple(replace(band, cells=cells) for band, cells in pairs)
            dates[index] = replace(dates[index], bands=bands)
        return replace(self.archive, dates=dates)

    def columns(self, cells: Mask) -> Floats:
        """(date, band, cell), with NaN where not all bands are observed."""
        values = np.full(
            (len(self.observed), len(self.archive.labels), cells.sum()), np.nan
        )
        for date, observed in enumerate(self.observed):
            if observed.any():
                values[date] = np.where(observed, self.image(date), np.nan)[:, cells]
        return values


def side_by_side(
    source: PreparedArchive,
    date: Date,
    bands: Sequence[Array],
    windows: Sequence[Window],
) -> Floats:
    """The physical values of the windows that were read, with margins between."""
    height, width = windows[0].shape
    shape = len(bands), len(windows), height + _MARGIN, width
    image = np.full(shape, np.nan, np.float32)
    for parts, info, cells in zip(image, date.bands, bands, strict=True):
        encoding = source.scales.get(info.label) or info.encoding or BARE
        values = encoding.convert(as_floats(cells), BARE)
        parts[:, :height] = values.reshape(-1, height, width)
    return image.reshape(len(bands), -1, width)[:, :-_MARGIN]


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
    tiles = [tiles[number] for number in order]
    seen = np.zeros((len(order), height, width), bool)
    for date in source.dates[:: len(source.dates) // _PROBED_DATES + 1]:
        seen |= is_known(source.read(date, tiles)[0]).reshape(seen.shape)
    if not (shares := seen.mean(axis=(1, 2))).any():
        raise InputError(_("The sample has no observed cells: give a smaller area"))
    return [tiles[n] for n in np.flatnonzero(shares >= shares.max() / 2)[:count]]
