"""The cloud masks of a cube of dates."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grass_gapfill.api.arrays import CUBE, Arranged, NoData
from grass_gapfill.api.cubes import cube_archive, prepared, store_for
from grass_gapfill.api.running import running
from grass_gapfill.api.stores import ArraySink
from grass_gapfill.api.times import Times
from grass_gapfill.core.result import PROBABILITY, SUSPECT
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.masking import mask_requests, mask_settings
from grass_gapfill.series.run import Run


def find_clouds(
    cube: ArrayLike,
    times: Any = None,
    *,
    gaps: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    nodata: NoData = None,
    scale: float | None = None,
    offset: float | None = None,
    probability: bool = False,
    nprocs: int = 0,
    progress: bool = False,
) -> Any:
    """Find the clouds, haze and shadows of an archive, without filling them.

    Parameters
    ----------
    cube, times, mask, nodata, scale, offset, nprocs, progress
        As in `fill_series`.
    gaps : array of bool like `cube`, with or without its bands, optional
        Cells that are known to be unusable, such as a provider's cloud mask.
    probability : bool, optional
        Also return that.

    Returns
    -------
    clouds : int8, like `cube` without its bands
        0 is clear, 1 to 6 are suspect as in `fill_series`, and 7 is missing or among
        the `gaps`. It is -1 outside `mask`. `clouds > 0` serves as `gaps`.
    probability : int8, like `clouds`
        That an observed cell is cloud, haze or shadow, in percent; else -1.

    Raises
    ------
    InputError
        If the shapes or times do not agree, or the dates are too few to compare.

    Examples
    --------
    >>> import numpy as np
    >>> from grass_gapfill import find_clouds
    >>> random = np.random.default_rng(1)
    >>> cube = random.uniform(0.1, 0.2, (64, 64)) + random.normal(0, 0.005, (8, 64, 64))
    >>> cube[3, 20:40, 20:40] += 0.5
    >>> clouds = find_clouds(cube, 10 * np.arange(8))
    >>> bool(clouds[3, 30, 30] > 0), bool(clouds[2, 30, 30] > 0)
    (True, False)
    """
    given = Arranged.of(cube, "cube", CUBE)
    moments = Times.of(times, given)
    kinds = (SUSPECT, PROBABILITY) if probability else (SUSPECT,)
    settings = replace(mask_settings(given.nodata(nodata), *kinds), everywhere=True)
    with running(nprocs, progress) as runner, tempfile.TemporaryDirectory() as folder:
        source = cube_archive(given, moments, gaps, mask, runner)
        archive = prepared(source, settings, GivenScale(scale, offset))
        requests = mask_requests(archive)
        positions = moments.positions(requests)
        shape, store = archive.grid.shape, store_for(given)
        sink = ArraySink(list(positions), settings.kinds, shape, np.int8, store)
        Run(JobContext(archive, settings, runner, Path(folder)), sink).fill(requests)
    kept = {"time": list(positions.values())}
    arrays = [given.like(sink.stores[kind].array(), kind, kept) for kind in kinds]
    return tuple(arrays) if probability else arrays[0]
