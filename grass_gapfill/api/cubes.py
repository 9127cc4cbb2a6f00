"""A caller's cube as an archive."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grass_gapfill.api.arrays import IMAGE, Arranged, is_lazy
from grass_gapfill.api.stores import DiskStore, Store
from grass_gapfill.api.times import Times
from grass_gapfill.core.archive import Date
from grass_gapfill.core.errors import InputError, warn
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import check_band_count
from grass_gapfill.io.grids import GridArchive, GridBand
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.prepare.bands.quality import coding_of, flag_coding
from grass_gapfill.prepare.scales import BARE
from grass_gapfill.series.settings import Settings
from grass_gapfill.translation import _


def store_for(cube: Arranged) -> type[Store]:
    return DiskStore if is_lazy(cube.values) else Store


def prepared(
    cube: Arranged,
    times: Times,
    gaps: Any,
    mask: Any,
    settings: Settings,
    runner: Runner,
    given: GivenScale,
    labels: Sequence[str] = (),
) -> PreparedArchive:
    check_band_count(cube.values.shape[1])
    raw = cube_archive(cube, times, gaps, mask, store_for(cube), runner, labels)
    archive = PreparedArchive(raw, settings.nodata, given=given)
    if joined := len(raw.dates) - len(archive.dates):
        message = _(
            "{} times are further tiles of an overpass, and are joined with its first"
        )
        warn(message.format(joined))
    return archive


def cube_archive(
    cube: Arranged,
    times: Times,
    gaps: Any,
    mask: Any,
    store: type[Store],
    runner: Runner,
    labels: Sequence[str] = (),
) -> GridArchive:
    """Each chunk is loaded once."""
    shape, labels = cube.values.shape, cube.band_labels(labels)
    if mask is not None and np.ndim(mask) != 2:
        raise InputError(
            _("mask is one (row, column) study area: give clouds as gaps=")
        )
    area = (
        None
        if mask is None
        else cube.companion(mask, "mask", IMAGE, "biuf", "yx").marks()[0]
    )
    given = None if gaps is None else cube.gaps(gaps)
    cells, marks = store(shape, cube.dtype), given and store(given.values.shape, bool)

    extent, dates = Extent.of(shape), []
    cells.load(cube.values, lambda index: cube.floats((), index), runner)
    if given and marks:
        marks.load(given.values, given.marks, runner.quiet())
    for number, time in enumerate(times.times):
        gap_maps: list[tuple[GridBand, ...]] = [()] * len(labels)
        if marks:
            gap_maps = [
                (GridBand(name="gaps", extent=extent, cells=x),)
                for x in marks.grids[number]
            ]
            gap_maps *= len(labels) // len(gap_maps)
        bands = tuple(
            GridBand(
                name=f"{cube.origin(number)} {label}",
                title=f"Band {label} of {time.text}",
                extent=extent,
                label=label,
                gap_maps=gap_maps[band],
                cells=cells.grids[number][band],
                **_described(label, labels, cube.attributes(band)),
            )
            for band, label in enumerate(labels)
        )
        dates.append(Date(time, bands))
    return GridArchive(
        extent, labels, sorted(dates, key=lambda date: date.time.start), area
    )


def _described(
    label: str, labels: Sequence[str], attributes: Mapping[str, Any]
) -> dict[str, Any]:
    """What the attributes of a band tell."""
    scale, offset = (
        float(str(attributes.get(key, usual)))
        for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    is_known = len(labels) == 1 or coding_of(label, labels)
    return {
        "encoding": replace(BARE, scale=scale, offset=offset),
        "is_doubtful": True,
        "units": str(attributes.get("units", "")),
        "coding": None if is_known else flag_coding(label, attributes),
    }
