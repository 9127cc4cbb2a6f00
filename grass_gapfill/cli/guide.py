"""The files of `--guide`, in the coordinate system of the archive."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from grass_gapfill.cli.inputs import decode_all
from grass_gapfill.core.archive import Archive
from grass_gapfill.core.errors import InputError, OptionError
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import Time
from grass_gapfill.io.products.downloads import Downloads, as_archive
from grass_gapfill.io.products.selection import Reading
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.guide.sensor import Guide, no_common_ground, part_over
from grass_gapfill.translation import _

_NEAR = 16
"""In days: the images that may serve a date, as composites do."""


def search_guide(
    arguments: Namespace, runner: Runner, scratch: Path
) -> Downloads | None:
    if not arguments.guide:
        if arguments.guide_bands:
            raise OptionError(_("--guide-bands needs --guide"))
        return None
    labels = tuple(dict.fromkeys(arguments.guide_bands or ()))
    reading = Reading(labels=labels, pattern=arguments.pattern)
    with _of_the_guide():
        return Downloads(arguments.guide, reading, runner, scratch)


def read_guide(
    downloads: Downloads,
    archive: Archive,
    crs: str,
    runner: Runner,
    scratch: Path,
    *,
    is_part: bool = False,
) -> Guide:
    """Only the part over the archive is decoded.

    If that `is_part` of a longer one, only the images around its dates are.
    """
    with _of_the_guide():
        jobs = downloads.jobs(downloads.newest(), crs, archive.grid, [])
        if is_part:
            days = np.array([date.time.day for date in archive.dates])
            lags = (abs(days - Time(job[0].chosen.time).day).min() for job in jobs)
            jobs = list(compress(jobs, [lag <= _NEAR for lag in lags])) or jobs
        results = decode_all(jobs, runner, scratch, downloads.inputs) if jobs else []
        products = downloads.accept_all(jobs, results, is_cut=True)
        if jobs or any(report["status"] == "failed" for report in downloads.reports):
            downloads.check_any("--guide")
    if not products:
        raise no_common_ground()
    coarse = as_archive(products)
    grid = coarse.grid.part(part_over(coarse.grid, archive.grid))
    return Guide.of(PreparedArchive(replace(coarse, grid=grid)), archive)


@contextmanager
def _of_the_guide() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        reason = str(error).replace("--bands", "--guide-bands")
        raise InputError(_("--guide: {}").format(reason)) from None
