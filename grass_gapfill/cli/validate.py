"""`gapfill validate`: r.gapfill.compare on an archive of files."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.inputs import Input
from grass_gapfill.core.archive import Date
from grass_gapfill.core.conditions import Condition
from grass_gapfill.core.errors import public
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import midnight
from grass_gapfill.io.files import check_outputs, output_file
from grass_gapfill.io.products.downloads import Downloads
from grass_gapfill.io.products.selection import Reading
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.settings import Settings
from grass_gapfill.validation.report import tell
from grass_gapfill.validation.scores import Validation
from grass_gapfill.validation.trials import silenced


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    given = Input.of(arguments)
    path = output_file("report", arguments.report)
    keys = "replace", "replace_above", "keep", "seed"
    switches = {key: getattr(arguments, key) for key in keys}
    settings = Settings(nodata=tuple(arguments.nodata), **switches)
    downloads = given.search(runner, scratch)
    check_outputs([path], downloads.inputs, overwrite=arguments.overwrite)
    source, crs = given.read(downloads, runner, scratch)
    archive = PreparedArchive(source, settings.nodata)

    def unmasked(dates: Sequence[Date]) -> PreparedArchive:
        """The products of those days, read again without their masks."""
        days = {midnight(date.time.start) for date in dates}
        reading = replace(
            given.reading, conditions=(Condition.GAP,), buffer=0, gaps=(), gap_values=()
        )
        bare = replace(given, reading=reading)
        with silenced():
            plan = bare.plan(bare.search(runner, scratch), runner, scratch, crs=crs)
            jobs = [job for job in plan.jobs if midnight(job[0].chosen.time) in days]
            products = plan.archive(plan.decode(jobs), source.grid)
            return PreparedArchive(products, settings.nodata)

    validation = Validation.of(
        archive, settings, arguments.index, runner, scratch, unmasked
    )
    text, figures = tell(
        validation,
        path,
        title=", ".join(map(public, arguments.input)),
        origin=shlex.join(["gapfill", *sys.argv[1:]]),
        masking=_masking(given.reading, downloads),
    )
    if arguments.json:
        console.json(figures)
    else:
        console.result(text)
    downloads.check_all()


def _masking(reading: Reading, downloads: Downloads) -> str:
    """For the methods paragraph."""
    if not any(choices[0].masks for choices in downloads.newest()):
        return "No cloud mask was applied."
    if reading.gaps:
        what = "The cells of the supplied masks, and those that any quality band flags,"
    else:
        names = (x.label for x in reading.conditions if x != Condition.GAP)
        what = f"Cells that the quality bands flag ({', '.join(names)})"
    if reading.buffer is None:
        return f"{what} were masked, with 90 m around a quality band's clouds."
    return f"{what} were masked, with a buffer of {reading.buffer} cells."
