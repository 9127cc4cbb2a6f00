"""Filling a cube of dates."""

import tempfile
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from grass_gapfill.api.arrays import CUBE, Arranged, NoData
from grass_gapfill.api.cubes import cube_archive, cube_guide, prepared, store_for
from grass_gapfill.api.running import running
from grass_gapfill.api.stores import ArraySink
from grass_gapfill.api.times import Times
from grass_gapfill.core.result import DRAW, KINDS, is_draw
from grass_gapfill.core.sink import Stamp
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.results import result_of
from grass_gapfill.series.run import Run
from grass_gapfill.series.schedule import Task
from grass_gapfill.series.settings import Settings


def fill_series(
    cube: ArrayLike,
    times: Any = None,
    *,
    step: Any = None,
    start: Any = None,
    at: Any = None,
    guide: ArrayLike | None = None,
    guide_times: Any = None,
    gaps: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    nodata: NoData = None,
    scale: float | None = None,
    offset: float | None = None,
    buffer: int = 0,
    max_bases: int = 3,
    min_observed: float = 5,
    empty: bool = True,
    replace: bool = False,
    replace_above: float = Settings.replace_above,
    keep: bool = False,
    uncertainty: bool = False,
    source: bool = False,
    suspect: bool = False,
    probability: bool = False,
    draws: int = 0,
    seed: int = 1,
    nprocs: int = 0,
    progress: bool = False,
) -> Any:
    """Fill every date of an archive from all the others, as r.gapfill.series does.

    Parameters
    ----------
    cube : (time, band, row, column) or (time, row, column) array, DataArray or Dataset
        NaN, infinite and masked values are missing. A DataArray has the dimensions
        time, y and x, and maybe one for the bands, in any order. A Dataset has a
        variable for each band. A quality band, such as SCL, masks the others, and is
        not returned. The series of one point has time alone. A cube that Dask holds is
        computed once, chunk by chunk, into the temporary folder; its results are Dask
        arrays of files there, which last as long as they do.
    times : sequence of dates or of numbers of days
        In any order. By default, the DataArray's. Tiles of one overpass, at most two
        minutes apart, become one date.
    step : str, duration or number of days, optional
        Give the result at regular times from the first date to the last, such as
        "16 days" or "1 month". A step that falls on a date keeps its observed cells.
    start : date or number of days, optional
        The time of the first step, so that the steps of two cubes match.
    at : sequence of dates or of numbers of days, optional
        Give the result at these times instead, in their order.
    guide : array, DataArray or Dataset with axes like those of `cube`, optional
        A coarser, more frequent sensor, with bands, a scale and gaps of its own. It
        corrects the filled cells. A plain array lies on the cube's grid. If both have x
        and y coordinates, it may have a grid of its own in the same coordinate system.
    guide_times : sequence like `times`, optional
        By default, the guide's own coordinate. One must be a day that the cube has
        observed.
    gaps : array of bool like `cube`, with or without its bands, optional
        The cells to fill, whatever they hold. By default, all missing cells. Like
        `mask`, a DataArray is aligned with the cube by its coordinates.
    mask : (row, column) array of bool, optional
        The study area. Other cells are not used, and come back as NaN.
    nodata : number or sequence of numbers, optional
        Further values that are missing. By default, a DataArray's `nodata` or
        `_FillValue`.
    scale, offset : float, optional
        The physical value is the stored one times the scale, plus the offset. By
        default `scale_factor` and `add_offset`, or those of the sensor that the bands'
        names tell. Results stay stored values.
    buffer : int, optional
        Widens the gaps of each date by this many cells, up to 200.
    max_bases : int, optional
        In a cube with no more other dates than this, each is a base as in `fill`.
    min_observed : float, optional
        A date with a smaller percentage of observed cells counts as empty.
    empty : bool, optional
        If false, such a date, or a band that is empty on a date, comes back unfilled
        instead, with a warning.
    replace : bool, optional
        Replace all observed cells that are suspect, such as missed clouds.
    replace_above : float, optional
        Else those are replaced whose probability of cloud, haze or shadow is above this
        percentage. 100 replaces none.
    keep : bool, optional
        Trust every observed cell, and look for no clouds.
    uncertainty, source, suspect, probability : bool, optional
        Also return these, in this order.
    draws : int, optional
        Also return so many equally likely results, up to 1,000.
    seed : int, optional
        Of the draws.
    nprocs : int, optional
        The number of threads; 0 is all cores.
    progress : bool, optional
        Show a bar on standard error.

    Returns
    -------
    filled : array or DataArray like `cube`
        float32 if the cube is, else float64. Observed values are unchanged, unless
        they are replaced.
    standard_error : float32, like `filled`
        NaN in the observed cells that are beyond doubt.
    source : int8, like `filled` without its bands
        Where each value came from, as in the tool's map; -1 where that is NULL.
    suspect : int8, like `source`
        Above 0 in the observed cells that look like cloud, haze or shadow.
    probability : int8, like `suspect`
        That an observed cell is cloud, haze or shadow, in percent.
    draws : like `filled`, with a first axis `draw`
        Their filled cells differ by errors that are correlated between cells, bands and
        dates.

    Raises
    ------
    OptionError
        If a setting is not understood, or lies outside its limits.
    InputError
        If the shapes or times do not agree, or no date has observed cells.

    Examples
    --------
    Fields that grow greener, with a cloud on the third of six dates:

    >>> import numpy as np
    >>> from grass_gapfill import fill_series
    >>> fields = np.random.default_rng(1).uniform(0.2, 0.5, (40, 40))
    >>> truth = np.array([fields * (1 + 0.1 * n) for n in range(6)])
    >>> cube = truth.copy()
    >>> cube[2, 10:30, 10:30] = np.nan
    >>> dates = np.datetime64("2021-04-01") + 10 * np.arange(6)
    >>> bool(abs(fill_series(cube, dates) - truth).max() < 0.01)
    True
    >>> fill_series(cube, dates, step="5 days").shape
    (11, 40, 40)
    """
    given = Arranged.of(cube, "cube", CUBE)
    switches = True, uncertainty, source, suspect, probability
    moments = Times.of(times, given, step, start, at)
    settings = Settings(
        max_bases=max_bases,
        min_observed=min_observed,
        everywhere=True,
        buffer=buffer,
        replace=replace,
        replace_above=replace_above,
        keep=keep,
        nodata=given.nodata(nodata),
        times=moments.wanted,
        empty=empty,
        draws=draws,
        seed=seed,
        kinds=tuple(kind for kind, is_on in zip(KINDS, switches, strict=True) if is_on),
    )
    with running(nprocs, progress) as runner, tempfile.TemporaryDirectory() as folder:
        raw = cube_archive(given, moments, gaps, mask, runner)
        archive = prepared(raw, settings, GivenScale(scale, offset))
        coarse = cube_guide(guide, guide_times, given, archive)
        context = JobContext(archive, settings, runner, Path(folder), guide=coarse)
        return _filled(context, given, moments)


def _filled(context: JobContext, given: Arranged, moments: Times) -> Any:
    archive, settings = context.archive, context.settings
    requests = make_requests(archive, settings.times)
    positions = moments.positions(requests)
    shape, store = archive.grid.shape, store_for(given)
    sink = ArraySink(list(positions), settings.kinds, shape, given.dtype, store)
    reports = Run(context, sink, needs_result=False).fill(requests)
    for number, report in enumerate(reports):
        if report.status == "skipped":
            bands = dict(zip(archive.labels, context.bands(number), strict=True))
            task = Task(number, report.request, number, False)
            result = result_of(Draft.unchanged(bands), context, task)[0]
            sink.write(result, Stamp("", ""), context.runner)

    kept = {"band": list(map(given.band_labels().index, archive.labels))}
    steps = None
    if not settings.times:
        kept["time"] = list(positions.values())
    elif given.dims["time"] is not None:
        steps = moments.coordinate([request.time for request in positions])
    kinds = [kind for kind in settings.kinds if not is_draw(kind)]
    cubes = {kind: sink.stores[kind].array() for kind in kinds}
    if settings.draws:
        cubes[DRAW] = sink.draws()
    arrays = [given.like(cube, kind, kept, steps) for kind, cube in cubes.items()]
    return tuple(arrays) if len(arrays) > 1 else arrays[0]
