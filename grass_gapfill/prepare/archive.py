"""An archive that is fit to fill: one date for each overpass, masked, and on one
scale.
"""

import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from typing import Any, cast

import numpy as np

from grass_gapfill.core.archive import Archive, BandInfo, Date
from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.bitmap import Bitmap, without
from grass_gapfill.core.conditions import CONTAMINATED, Coding, Condition
from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import (
    Grid,
    any_marked,
    as_floats,
    discard,
    is_known,
    is_marked,
    null_of,
    without_values,
)
from grass_gapfill.core.image import Band
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.prepare.bands.calibration import GivenScale, Samples
from grass_gapfill.prepare.bands.resolving import (
    Sampler,
    identified,
    relabelled,
    sample_strips,
    under_one_name,
    with_scales,
)
from grass_gapfill.prepare.fill_values import (
    FillValues,
    fill_values,
    neighbour_pairs,
    tell_of_fill_values,
)
from grass_gapfill.prepare.overpasses import (
    Granule,
    Overpass,
    overpasses,
    with_gap_maps,
    without_quality,
)
from grass_gapfill.prepare.scales import (
    BARE,
    KELVIN,
    common_scales,
    in_one_unit,
    rescaled,
)
from grass_gapfill.prepare.scenes import band_of

_SAMPLED_DATES = 16

Cells = Mapping[BandInfo, Array]
"""The same cells of all parts of a date."""


class PreparedArchive:
    def __init__(
        self,
        source: Archive,
        nodata: Sequence[float] = (),
        gaps: Sequence[Date] | None = None,
        given: GivenScale | None = None,
    ) -> None:
        """`gaps` are dates of gap maps, which the source can read."""
        self._source = source
        self.grid, self.mask, self.covered = source.grid, source.mask, source.covered
        self.reads_rows = source.reads_rows
        found = list(map(identified, source.dates))
        labels = source.labels
        if renamed := under_one_name(found):
            found = [relabelled(date, renamed) for date in found]
            labels = sorted({label for date in found for label in date.labels})
        self.labels = without_quality(labels, found, has_gap_maps=bool(gaps))
        strips = sample_strips(source.covered)

        @cache
        def sample(index: int) -> Samples:
            date = source.dates[index]
            cells = (discard(as_floats(x), nodata) for x in source.read(date, strips))
            return dict(zip(found[index].labels, cells, strict=True))

        self.nodata = *nodata, *self._fill_values(found, sample, nodata)
        """The values that are read as missing."""
        scaled = with_scales(found, sample, given or GivenScale())
        dates = overpasses(in_one_unit(scaled, self.labels), self.labels)
        self.dates = dates if gaps is None else with_gap_maps(dates, gaps)
        self.scales = common_scales(
            i for d in dates for k in d.labels for i in d.tiles(k)
        )
        """The encoding in which a label is read, if its dates have several."""

    def read(self, date: Date, windows: Sequence[Window]) -> list[Array]:
        """Without the cells that gap maps mark."""
        overpass = cast(Overpass, date)
        grids = self._on_scale(overpass, self._source.read(overpass.parts, windows))
        cells = {info: grid[:, :] for info, grid in grids.items()}
        if len(cells) > len(overpass.bands):
            return _mosaics(overpass, cells)
        return [cells[x] for x in overpass.bands]

    def read_unmasked(self, date: Date, windows: Sequence[Window]) -> list[Array]:
        """The first tile of each band, whatever quality bands and gap maps say."""
        overpass = cast(Overpass, date)
        grids = self._on_scale(overpass, self._source.read(overpass.parts, windows))
        return [grids[overpass.tiles(label)[0]][:, :] for label in overpass.labels]

    def grids(self, date: Date, runner: Runner) -> list[Grid]:
        return [band.cells for band in self.bands(date, runner)]

    def bands(self, date: Date, runner: Runner) -> list[Band]:
        """If they have `damage`, that alone is filled."""
        overpass = cast(Overpass, date)
        grids = self._on_scale(overpass, self._source.grids(overpass.parts, runner))
        cells = [grids[info] for info in overpass.bands]
        marks = [
            any_marked(*(grids[each] for each in info.gap_maps))
            if info.gap_maps
            else None
            for info in overpass.bands
        ]
        if sum(map(len, overpass.granules)) > len(overpass.bands):
            cells = _computed(partial(_mosaics, overpass), grids, runner)
            if any(info.gap_maps for info in overpass.bands):
                marks = [*_computed(partial(_marks, overpass), grids, runner)]
        return list(map(band_of, overpass.bands, cells, marks))

    def footprint(self, date: Date) -> Spans | None:
        overpass = cast(Overpass, date)
        return self._source.footprint(
            Date(overpass.time, tuple(overpass.tiles(overpass.labels[0])))
        )

    def excluded(self, date: Date) -> Sequence[Bitmap | None]:
        overpass = cast(Overpass, date)
        return self._source.excluded(
            Date(overpass.time, tuple(overpass.tiles(overpass.labels[0])))
        )

    def fillable(self, day: float, runner: Runner) -> Grid | None:
        """The mask, less the cells that the nearest date excludes."""
        nearest = min(self.dates, key=lambda date: abs(date.time.day - day))
        return without(self.mask, self.excluded(nearest), self.grid, runner)

    def checksum(self, date: Date, known: dict[str, Any]) -> int:
        parts = [
            (
                i.label,
                str(_as_declared(i) or ""),
                self._source.checksum(Date(date.time, (i,)), known),
            )
            for i in cast(Overpass, date).parts.bands
        ]
        return zlib.crc32(json.dumps(parts).encode())

    def result_info(self, label: str, day: float, *, is_regular: bool) -> BandInfo:
        """The band that a result is like.

        Those at regular times are all on one scale.
        """
        having = (date for date in self.dates if label in date.labels)
        info = min(having, key=lambda date: abs(date.time.day - day)).tiles(label)[0]
        is_bare = (
            info.units == KELVIN and replace(info.encoding or BARE, offset=0.0) == BARE
        )
        if label in self.scales and (is_regular or is_bare):
            return replace(info, encoding=self.scales[label])
        return info

    def _fill_values(
        self, dates: Sequence[Date], sample: Sampler, nodata: Sequence[float]
    ) -> list[float]:
        """Those that the bands do not declare, in some dates from all over."""
        found: dict[str, FillValues] = {}
        for index in range(0, len(dates), len(dates) // _SAMPLED_DATES + 1):
            bands = [info for info in dates[index].bands if info.label in self.labels]
            if all(x.encoding and x.encoding.fill is not None for x in bands):
                continue
            cells = sample(index)
            flagged = _flagged(dates[index], cells)
            clear = (np.where(flagged, np.nan, cells[x.label]) for x in bands)
            pairs = np.array(list(map(neighbour_pairs, clear)))
            values = fill_values(pairs, *_ranges(pairs))
            found |= dict(zip((info.mention for info in bands), values, strict=True))
        return tell_of_fill_values(found, nodata)

    def _on_scale(self, date: Overpass, read: Sequence[Grid]) -> dict[BandInfo, Grid]:
        grids = dict(zip(date.parts.bands, read, strict=True))
        for info in (info for label in date.labels for info in date.tiles(label)):
            grids[info] = without_values(grids[info], self.nodata)
            if (common := self.scales.get(info.label)) and info.encoding not in (
                None,
                common,
            ):
                grids[info] = rescaled(grids[info], info.encoding or common, common)
        return grids


def _flagged(date: Date, cells: Samples) -> Mask:
    """The sampled cells that the quality bands of a date keep from being used."""
    found = []
    for info in date.bands:
        if info.coding:
            values = cells[info.label]
            codes = info.coding.codes(values, is_known(values), info.mention)
            found.append(info.coding.find_any((Condition.GIVEN, *CONTAMINATED), codes))
    return _any(found)


def _ranges(pairs: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest value of each band; NaN if it has none."""
    values = pairs.reshape(len(pairs), -1)
    return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)


def _as_declared(info: BandInfo) -> BandEncoding | None:
    """A date is the same input, whatever a later release can tell of its scale."""
    if not (info.is_assumed and info.encoding):
        return info.encoding
    declared = replace(info.encoding, scale=1.0, offset=0.0)
    return None if declared == BARE else declared


def _computed(
    make: Callable[[Cells], list[Array]], grids: Mapping[BandInfo, Grid], runner: Runner
) -> list[Grid]:
    """A grid for each band, made tile by tile."""
    made: list[Grid] = []
    whole = Window.of(next(iter(grids.values())).shape)
    for core in whole.tiles(TILE_SIZE):
        parts = make({info: grid[core.slices] for info, grid in grids.items()})
        made = made or [runner.scratch(whole.shape, part.dtype) for part in parts]
        for grid, part in zip(made, parts, strict=True):
            grid[core.slices] = part
    return made


def _mosaics(date: Overpass, cells: Cells) -> list[Array]:
    """Each band from its tiles, without the cells that quality bands or gap maps
    mark.
    """
    wanted = Condition.GAP, Condition.GIVEN, *CONTAMINATED
    flags = [
        (granule, _flags(date, granule, cells, wanted))
        for granule in date.granules[::-1]
    ]
    bands = []
    for label in date.labels:
        # The types of tiles may differ, and with them the value that stands for NULL.
        tiles = [cells[info] for info in date.tiles(label)]
        bands.append(np.full(tiles[0].shape, null_of(np.result_type(*tiles))))
        for info, flagged in ((x[label], found) for x, found in flags if label in x):
            lost = _concerning(info, flagged) | _marked(info, cells)
            np.copyto(bands[-1], cells[info], where=is_known(cells[info]) & ~lost)
    return bands


def _marks(date: Overpass, cells: Cells) -> list[Array]:
    """For each band, the marked and the contaminated cells that no other tile
    replaces.
    """
    wanted = Condition.GIVEN, *CONTAMINATED
    flags = [
        x for granule in date.granules for x in _flags(date, granule, cells, wanted)
    ]
    return [
        _any(
            [
                _concerning(info, flags),
                *(_marked(x, cells) for x in date.tiles(info.label)),
            ]
        )
        & ~is_known(band)
        for info, band in zip(date.bands, _mosaics(date, cells), strict=True)
    ]


def _marked(info: BandInfo, cells: Cells) -> Mask:
    return _any([is_marked(cells[each]) for each in info.gap_maps])


def _flags(
    date: Overpass, granule: Granule, cells: Cells, wanted: Sequence[Condition]
) -> list[tuple[Coding, Mask]]:
    """The cells that each quality band of a tile flags."""
    found = []
    for label, info in granule.items():
        if label not in date.labels and (coding := info.coding):
            codes = coding.codes(cells[info], is_known(cells[info]), info.mention)
            found.append((coding, coding.find_any(wanted, codes)))
    return found


def _concerning(info: BandInfo, flags: Sequence[tuple[Coding, Mask]]) -> Mask:
    return _any([x for coding, x in flags if coding.concerns in ("", info.common_name)])


def _any(masks: Sequence[Mask]) -> Mask:
    return reduce(np.logical_or, masks, np.zeros((1, 1), bool))
