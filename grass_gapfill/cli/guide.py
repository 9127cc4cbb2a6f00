"""The files of `--guide`, in the coordinate system of the archive."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from grass_gapfill.cli.inputs import decode_all
from grass_gapfill.core.archive import Archive
from grass_gapfill.core.errors import InputError, OptionError
from grass_gapfill.core.runner import Runner
from grass_gapfill.io.products.downloads import Downloads, as_archive
from grass_gapfill.io.products.selection import Reading
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.guide.sensor import Guide, no_common_ground, part_over
from grass_gapfill.translation import _


def read_guide(
    arguments: Namespace, archive: Archive, crs: str, runner: Runner, scratch: Path
) -> Guide | None:
    """Only the part over the archive is decoded."""
    if not arguments.guide:
        if arguments.guide_bands:
            raise OptionError(_("--guide-bands needs --guide"))
        return None
    labels = tuple(dict.fromkeys(arguments.guide_bands or ()))
    (folder := scratch / "coarse").mkdir()
    reading = Reading(labels=labels, pattern=arguments.pattern)
    try:
        downloads = Downloads(arguments.guide, reading, runner, folder)
        jobs = downloads.jobs(downloads.newest(), crs, archive.grid, [])
        results = decode_all(jobs, runner, folder, arguments.guide) if jobs else []
        products = downloads.accept_all(jobs, results, is_cut=True)
        if jobs or any(own["status"] == "failed" for own in downloads.reports):
            downloads.check_any("--guide")
    except InputError as error:
        reason = str(error).replace("--bands", "--guide-bands")
        raise InputError(_("--guide: {}").format(reason)) from None
    if not products:
        raise no_common_ground()
    coarse = as_archive(products)
    grid = coarse.grid.part(part_over(coarse.grid, archive.grid))
    return Guide.of(PreparedArchive(replace(coarse, grid=grid)), archive)
