"""A caller's cubes as an archive and its guide."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from grass_gapfill.api.arrays import CUBE, Arranged, floats_of, is_lazy
from grass_gapfill.api.stores import DiskStore, Store
from grass_gapfill.api.times import Times
from grass_gapfill.core.archive import Archive, Date
from grass_gapfill.core.errors import InputError, OptionError, warn
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import View
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import check_band_count
from grass_gapfill.io.grids import GridArchive, GridBand
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.prepare.bands.quality import coding_of, flag_coding
from grass_gapfill.prepare.scales import BARE
from grass_gapfill.series.guide.sensor import Guide, part_over
from grass_gapfill.series.settings import Settings
from grass_gapfill.translation import _


def store_for(cube: Arranged) -> type[Store]:
    return DiskStore if is_lazy(cube.values) else Store


def prepared(
    raw: GridArchive, settings: Settings, given: GivenScale
) -> PreparedArchive:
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
    runner: Runner,
    labels: Sequence[str] = (),
) -> GridArchive:
    """Each chunk is loaded once."""
    shape, labels = cube.values.shape, cube.band_labels(labels)
    check_band_count(len(labels))
    if mask is not None and np.ndim(mask) != 2:
        message = _("mask is one (row, column) study area: give clouds as gaps=")
        raise InputError(message)
    area = None if mask is None else cube.companion(mask, "mask").marks()[0]
    given, store = None if gaps is None else cube.gaps(gaps), store_for(cube)
    cells, marks = store(shape, cube.dtype), given and store(given.values.shape, bool)

    extent, dates = Extent.of(shape), []
    cells.load(cube.values, lambda index: cube.floats((), index), runner)
    if given and marks:
        marks.load(given.values, given.marks, runner.quiet())
    for number, time in enumerate(times.times):
        grids = marks.grids[number] if marks else []
        gap_maps = [GridBand(name="gaps", extent=extent, cells=x) for x in grids]
        bands = tuple(
            GridBand(
                name=f"{cube.origin(number)} {label}",
                title=f"Band {label} of {time.text}",
                extent=extent,
                label=label,
                gap_maps=tuple(gap_maps[band : band + 1] or gap_maps),
                cells=cells.grids[number][band],
                **_described(label, labels, cube.attributes(band)),
            )
            for band, label in enumerate(labels)
        )
        dates.append(Date(time, bands))
    dates.sort(key=lambda date: date.time.start)
    return GridArchive(extent, labels, dates, area)


def _described(
    label: str, labels: Sequence[str], attributes: Mapping[str, Any]
) -> dict[str, Any]:
    """What the attributes of a band tell."""
    scale = float(str(attributes.get("scale_factor", 1)))
    offset = float(str(attributes.get("add_offset", 0)))
    is_known = len(labels) == 1 or coding_of(label, labels)
    return {
        "encoding": replace(BARE, scale=scale, offset=offset),
        "is_doubtful": True,
        "units": str(attributes.get("units", "")),
        "coding": None if is_known else flag_coding(label, attributes),
    }


def cube_guide(
    guide: Any, times: Any, cube: Arranged, archive: Archive
) -> Guide | None:
    """Its dates are loaded when they are needed."""
    if guide is None:
        if times is not None:
            raise OptionError(_("guide_times= needs guide="))
        return None
    given = Arranged.of(guide, "guide", CUBE)
    _check_crs(given.crs, cube.crs)
    times = given.labels("time") if times is None else times
    if times is None or np.shape(times) != (len(given.values),):
        message = _("guide_times must give a time for each of the guide's {} dates")
        raise InputError(message.format(len(given.values)))
    top, bottom, down = _edges(given, cube, "y")
    left, right, across = _edges(given, cube, "x")
    rows, nodata = archive.grid.rows, given.nodata(None)
    extent = Extent(rows - top, rows - bottom, right, left, *given.values.shape[-2:])
    window = part_over(extent, archive.grid)
    values = given.values[..., ::down, ::across][(..., *window.slices)]
    floats, grid = partial(floats_of, given.dtype, nodata), extent.part(window)
    labels, dates = given.band_labels(), []
    for time, image in zip(Times.of(times, given).times, values, strict=True):
        planes = (View(floats, given.dtype, [plane]) for plane in image)
        bands = (
            GridBand(name=f"Band {k} of the guide", extent=grid, label=k, cells=plane)
            for k, plane in zip(labels, planes, strict=True)
        )
        dates.append(Date(time, tuple(bands)))
    dates.sort(key=lambda date: date.time.start)
    return Guide.of(PreparedArchive(GridArchive(grid, labels, dates)), archive)


def _check_crs(guide_crs: str, other: str) -> None:
    if guide_crs and other and guide_crs != other:
        from pyproj import CRS

        if not CRS(guide_crs).equals(other, ignore_axis_order=True):
            message = _("The guide is in {}, but the cube in {}: reproject the guide")
            raise InputError(message.format(CRS(guide_crs).name, CRS(other).name))


def _edges(guide: Arranged, cube: Arranged, axis: str) -> tuple[float, float, int]:
    """Of the guide along an axis, in the cube's cells; and -1 if it runs the other
    way.
    """
    coarse, fine = guide.edges(axis), cube.edges(axis)
    count, wanted = (each.values.shape[CUBE.index(axis)] for each in (guide, cube))
    if coarse and fine:
        first, last = ((x - fine[0]) / (fine[1] - fine[0]) * wanted for x in coarse)
        return (first, last, 1) if first < last else (last, first, -1)
    if count in (wanted, 1):
        return 0, wanted, 1
    message = _(
        "The guide has {} rows and columns, but the cube has {}: resample it, or give "
        "both as DataArrays with x and y coordinates"
    )
    raise InputError(message.format(guide.values.shape[-2:], cube.values.shape[-2:]))
