"""Statistics of the zones and periods of a series, with their standard errors."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grass_gapfill.api.arrays import CUBE, IMAGE, Arranged
from grass_gapfill.api.cubes import cube_archive, cube_guide, prepared
from grass_gapfill.api.labelled import aligned, is_labelled
from grass_gapfill.api.running import running
from grass_gapfill.api.times import Times
from grass_gapfill.core.errors import InputError, OptionError, warn
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.result import OUTPUT, SUSPECT, UNCERTAINTY
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate, with_omissions
from grass_gapfill.core.times import ResultTimes
from grass_gapfill.derive.analysis import DRAWS, Composite, Summary, Wanted
from grass_gapfill.derive.indices import make_formulas
from grass_gapfill.derive.rows import FIGURES
from grass_gapfill.derive.seasons import Seasons
from grass_gapfill.derive.statistics import Function
from grass_gapfill.derive.zones import Georeference, Zones
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.memory import fill_in_memory
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.selection import Chosen
from grass_gapfill.series.settings import Settings
from grass_gapfill.translation import _

_SETTINGS = "buffer", "max_bases", "min_observed", "empty", "replace", "keep"
_INPUTS = "step", "start", "at", "gaps", "mask", "nodata", "guide", "guide_times"


def summarize(
    series: Any,
    times: Any = None,
    *,
    index: str | Sequence[str] = (),
    expression: str | Sequence[str] = (),
    bands: Sequence[str] | None = None,
    scale: float | None = None,
    offset: float | None = None,
    zones: ArrayLike | Mapping[str, Any] | str | os.PathLike[str] | None = None,
    column: str = "",
    statistic: str | Function | Sequence[Any] | Mapping[str, Function] = "mean",
    period: str = "date",
    threshold: float = 0.5,
    min_amplitude: float | None = None,
    dates: str | Sequence[str] = (),
    maps: bool = False,
    draws: int = DRAWS,
    seed: int = 1,
    nprocs: int = 0,
    progress: bool = False,
    **options: Any,
) -> Any:
    """Give means, seasons, trends and breaks of zones, with their standard errors.

    Parameters
    ----------
    series : cube with gaps, or path
        A cube as for `fill_series`, which is filled first. Or the folder or the cube
        that ``gapfill series --uncertainty`` has written.
    times : sequence of dates, optional
        As for `fill_series`.
    index : str or sequence of str, optional
        Bands, or any of "ndvi", "evi", "savi", "nbr", "nbr2", "ndwi", "ndmi" and
        "ndsi". By default all bands, in physical units.
    expression : str or sequence of str, optional
        Arithmetic on the bands, such as ``"ratio = nir / red"``.
    bands : sequence of str, optional
        The names of a cube's bands, if it has none. By default they are 1, 2 and so
        on, and b1, b2 in an expression.
    scale, offset : float, optional
        As for `fill_series`.
    zones : (row, column) array of int, mapping or path, optional
        Each value but 0 and NaN is a zone. Or polygons and points by name, as Shapely
        or GeoJSON geometries in the series' coordinates; or a vector file, or a CSV
        file of points. By default, all cells. A cell weighs by its area in the zone.
    column : str, optional
        Of the vector file, with the zones' names.
    statistic : str, function, or a sequence or dict of them
        Of each cell's curve over the period, averaged over the zone: "mean", "median",
        "min", "max", "p1" to "p99", "stddev" or "sum". Of the zone's curve:
        "season_start", "season_peak", "season_end", "season_amplitude",
        "season_integral", "trend", "break_time" or "break_size". Or a function
        ``f(days, values)`` that makes a number of the zone's curve, which it gets at
        evenly spaced days since the period's start; a dict names it.
    period : str
        "date", "week", "dekad", "month", "season", "year", "all", a length such as
        "16 days", or a part of each year such as "04-01/09-30". With "date", any
        statistic but the mean is that of "all".
    threshold : float, optional
        The share of its amplitude at which a season starts and ends.
    min_amplitude : float, optional
        Of a season. By default 0.1, a fifth of the peak or four times the scatter of
        the dates, whichever is most.
    dates : str or sequence of str, optional
        Only these days, months, years or ranges, such as ``"2021-05/2021-09"``. Stored
        results that lack one of the selected dates are refused.
    maps : bool, optional
        Also return the figures of each cell in the zones.
    draws, seed : int, optional
        Of the random curves from which the standard errors of statistics are found.
    nprocs : int, optional
        The number of threads; 0 is all cores.
    progress : bool, optional
        Show a bar on standard error.
    **options
        Those of `fill_series` that say how a cube is filled, such as `step` or
        `replace`. Without a guide, `step` and `at` only give the rows of "date": all
        else is taken from the cube's own dates.

    Returns
    -------
    rows : list of dict
        One for each zone, statistic, period and quantity, with the keys zone, time,
        quantity, mean (the statistic's value), standard_error, observed, cells, dates,
        statistic, days, suspect and provisional. ``pandas.DataFrame(rows)`` is a tidy
        table.
    composites : dict of (map, quantity, row, column) float32 arrays
        Only with `maps`. The keys are mean, standard_error and observed, and there is a
        map for each statistic and period. With other statistics than the mean, the
        keys statistic and time list these.

    Raises
    ------
    OptionError
        If an index needs a band that the series lacks, or an expression is no
        arithmetic.
    InputError
        If stored results have no standard errors, or the zones do not fit the series.

    Examples
    --------
    The mean of one field, half of which is under a cloud on the third date:

    >>> import numpy as np
    >>> from grass_gapfill import summarize
    >>> cube = np.random.default_rng(1).normal(0.6, 0.02, (6, 40, 40))
    >>> cube[2, :20] = np.nan
    >>> dates = np.datetime64("2021-04-01") + 10 * np.arange(6)
    >>> zones = np.zeros((40, 40), int)
    >>> zones[10:30, 10:30] = 1
    >>> row = summarize(cube, dates, bands=["ndvi"], zones=zones)[2]
    >>> row["time"], round(row["mean"], 2), row["observed"], row["standard_error"] > 0
    ('2021-04-21', 0.6, 0.5, True)
    """
    indices, expressions, periods = (
        [x] if isinstance(x, str) else list(x) for x in (index, expression, dates)
    )
    chosen, seasons = Chosen.parse(periods), Seasons(threshold, min_amplitude)
    given = GivenScale(scale, offset)
    wanted = Wanted(
        indices, expressions, statistic, str(period), seasons, draws, seed, given
    )
    with running(nprocs, progress) as runner, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if isinstance(series, str | os.PathLike):
            # Only this needs rasterio.
            from grass_gapfill.io.series_files import read_series

            if options or bands or times is not None:
                raise OptionError(
                    _("Stored results are filled already, and have times and bands")
                )
            results, grid, _inputs = read_series(Path(series), chosen, runner, folder)
            georeference, shape = Georeference(grid.extent, grid.crs), grid.extent.shape
            areas = _zones(zones, column, None, georeference, runner, folder)
        else:
            _check_unfilled(series)
            cube = Arranged.of(series, "series", CUBE)
            labels, shape = cube.band_labels(bands), cube.values.shape[-2:]
            # A mistake is told before the work.
            make_formulas(indices, expressions, labels)
            areas = _zones(zones, column, cube, _georeference(cube), runner, folder)
            filled = _fill(cube, times, labels, wanted, runner, folder, options)
            starts = (date.time.start for date in filled)
            results = with_omissions(chosen.of_results(filled), starts)
        findings = Summary.of(results, shape, wanted).run(areas, runner, has_maps=maps)
    return (findings.rows, _arrays(findings.composites)) if maps else findings.rows


def _arrays(composites: Sequence[Composite]) -> dict[str, Any]:
    found: dict[str, Any] = {
        key: np.array([[grid[:, :] for grid in x.grids[key]] for x in composites])
        for key in FIGURES
    }
    names = [each.output.statistic for each in composites]
    if set(names) != {"mean"}:
        found["statistic"] = names
        found["time"] = [each.output.period.name for each in composites]
    return found


def _fill(
    cube: Arranged,
    times: Any,
    labels: list[str],
    wanted: Wanted,
    runner: Runner,
    folder: Path,
    options: dict[str, Any],
) -> list[StoredDate]:
    if unknown := sorted(options.keys() - {*_SETTINGS, *_INPUTS}):
        message = _("{} is no option of a summary or of a fill")
        raise OptionError(message.format(unknown[0]))
    step, start, at, gaps, mask, nodata, guide, guide_times = map(options.get, _INPUTS)
    moments = Times.of(times, cube, step, start, at)
    has_steps = wanted.is_by_date or guide is not None
    settings = Settings(
        **{"empty": True, **{key: options[key] for key in _SETTINGS if key in options}},
        everywhere=True,
        nodata=cube.nodata(nodata),
        times=moments.wanted if has_steps else ResultTimes(),
        kinds=(OUTPUT, UNCERTAINTY, *([] if options.get("keep") else [SUSPECT])),
    )
    raw = cube_archive(cube, moments, gaps, mask, runner, labels)
    archive = prepared(raw, settings, wanted.scale)
    if not (options or _has_gaps(cube) or len(archive.labels) < len(labels)):
        message = _(
            "The cube has no gaps, so its cells count as exact. If it was filled, "
            "give it with its gaps instead"
        )
        warn(message)
    coarse = cube_guide(guide, guide_times, cube, archive)
    context = JobContext(archive, settings, runner, folder, guide=coarse)
    if not (dates := fill_in_memory(context, make_requests(archive, settings.times))):
        raise InputError(_("All dates were skipped, and there is nothing to summarise"))
    return dates


def _zones(
    zones: Any,
    column: str,
    cube: Arranged | None,
    georeference: Georeference | None,
    runner: Runner,
    folder: Path,
) -> Zones:
    """On the cells of a cube, or else of stored results."""
    shape = cube.values.shape[-2:] if cube else georeference.extent.shape  # type: ignore[union-attr]
    if zones is None:
        return Zones.whole(shape).on(georeference)
    if not isinstance(zones, str | os.PathLike | Mapping):
        if georeference and not cube and is_labelled(zones):
            zones = _on_grid(zones, georeference.extent)
        given = cube.companion(zones, "zones") if cube else None
        cells = (given or Arranged.of(zones, "zones", IMAGE, "biuf")).categories()
        if cells.shape != (1, *shape):
            raise InputError(_("zones must have the shape {}").format(shape))
        return Zones.of_categories(cells[0], {}, runner).on(georeference)
    if not georeference:
        message = _("Shapes need a cube with coordinates, whose x rises: give an array")
        raise InputError(message)
    if isinstance(zones, Mapping):
        if len(set(map(str, zones))) < len(zones):
            raise InputError(_("Two keys of zones are spelt alike: rename one"))
        return Zones.of_shapes(((str(k), x) for k, x in zones.items()), georeference)
    from grass_gapfill.io.vectors import read_zones

    shapes = read_zones(Path(zones), georeference.crs, folder, column)
    return Zones.of_shapes(shapes, georeference)


def _georeference(cube: Arranged) -> Georeference | None:
    try:
        y, x = map(cube.edges, "yx")
    except ValueError:  # They are no numbers.
        return None
    if not (y and x) or x[0] > x[1]:
        return None
    extent = Extent(max(y), min(y), x[1], x[0], *cube.values.shape[-2:])
    return Georeference(extent, cube.crs, is_south_up=y[0] < y[1])


def _on_grid(zones: Any, extent: Extent) -> Any:
    """A DataArray in the order of an extent's cells."""
    from grass_gapfill.io.cf import centres_of

    cells = np.broadcast_to(0, extent.shape)
    model = type(zones)(cells, centres_of(extent), ("y", "x"))
    return aligned(zones, model, "zones", "yx")


def _check_unfilled(series: Any) -> None:
    """Filled cells would pass for observed ones, which have no error."""
    names = list(map(str, series.data_vars)) if is_labelled(series, "Dataset") else []
    if isinstance(series, tuple) or any(x.endswith("_standard_error") for x in names):
        message = _(
            "The series is filled already: give the cube with its gaps, or the path "
            "of results that were stored with their standard errors"
        )
        raise InputError(message)


def _has_gaps(cube: Arranged) -> bool:
    nodata = cube.nodata(None)
    return any(np.isnan(cube.floats(nodata, n)).any() for n in range(len(cube.values)))
