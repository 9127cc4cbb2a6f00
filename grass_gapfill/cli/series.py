"""`gapfill series`: what r.gapfill.import, r.gapfill.series and r.gapfill.export do in
turn.
"""

import shutil
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.feed import ProductFeed
from grass_gapfill.cli.guide import read_guide, search_guide
from grass_gapfill.cli.inputs import Input
from grass_gapfill.cli.outputs import Destination
from grass_gapfill.core.errors import OptionError
from grass_gapfill.core.result import KINDS, OUTPUT, SUSPECT, Request
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import ResultTimes
from grass_gapfill.engine.session import Session
from grass_gapfill.io.catalogue import write_catalogue
from grass_gapfill.io.cube import write_cube
from grass_gapfill.io.files import write_file
from grass_gapfill.io.folder import FolderSink, stored_manifest
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.results import stored_dates
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.appending import Upkeep
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.report import DateReport
from grass_gapfill.series.requests import HasDates, make_requests
from grass_gapfill.series.run import Run
from grass_gapfill.series.selection import Chosen
from grass_gapfill.series.settings import Settings
from grass_gapfill.series.tracing import Tracer
from grass_gapfill.translation import _


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    settings, given = _settings(arguments), Input.of(arguments)
    chosen = Chosen.parse(arguments.dates, arguments.where)
    output = Destination.of(arguments)
    downloads = given.search(runner, scratch)
    coarse = search_guide(arguments, runner, scratch)
    sources = list(filter(None, [downloads, coarse]))
    output.check(path for source in sources for path in source.inputs)

    def shown(report: DateReport) -> DateReport:
        is_in_cube = output.is_cube and report.names
        return replace(report, names=[output.path.name]) if is_in_cube else report

    def run_on(archive: PreparedArchive) -> Run:
        guide = None
        if coarse:
            is_part = len(archive.dates) < len(feed.dates) and not settings.times
            place = plan.crs, runner, scratch
            guide = read_guide(coarse, archive, *place, is_part=is_part)
        folder.mkdir(exist_ok=True)
        return Run(
            JobContext(archive, settings, runner, scratch, guide=guide),
            sink,
            overwrite=output.overwrite or output.is_cube,
            tell=lambda x: None if arguments.json else console.result(shown(x)),
            tracer=Tracer.of(output.plot, arguments.coordinates, archive.grid),
            session=Session(output.lock),
        )

    with output.locked():
        folder = output.kept if output.is_cube else output.path
        stored = stored_manifest(folder, output.basename) if arguments.append else None
        notes = stored.notes if stored else {}
        plan = given.plan(downloads, runner, scratch, output.kept, notes.get("crs"))
        feed = ProductFeed(plan, settings.nodata, notes)
        layout = output.basename, settings.kinds, Placed(feed.grid, plan.crs), scratch
        sink = FolderSink(
            folder, *layout, given.recorded, not output.is_cube, feed.notes
        )
        optional = () if arguments.suspect else (SUSPECT,)
        requests = partial(_requests, chosen)
        upkeep = Upkeep(feed, sink, settings, runner, requests, run_on, optional)
        reports = upkeep.append() if arguments.append else _whole(upkeep, output)
        feed.close()
        _finish(sink, reports, output, runner)
    if arguments.json:
        figures = [shown(report).figures("files") for report in reports]
        console.json({"products": downloads.reports, "dates": figures})
    for each in sources:
        each.check_all()


def _requests(chosen: Chosen, archive: HasDates, times: ResultTimes) -> list[Request]:
    if requests := make_requests(archive, times, chosen.among(archive.dates)):
        return requests
    message = _("No date is selected: those there are go from {} to {}")
    raise OptionError(
        message.format(*(archive.dates[end].time.text for end in (0, -1)))
    )


def _whole(upkeep: Upkeep, output: Destination) -> list[DateReport]:
    job, reports = upkeep.whole()
    if output.plot:
        from grass_gapfill.series.plot import picture  # Only this needs matplotlib.

        write_file(output.plot, picture(job, reports))
    return reports


def _finish(
    sink: FolderSink, reports: list[DateReport], output: Destination, runner: Runner
) -> None:
    """Write the catalogue or the cube."""
    scratch = sink.scratch
    files = [sink.outputs(report.request) for report in reports if report.names]
    if output.is_cube:
        dates, _grids = stored_dates(files, runner, scratch)
        layout = output.path, dates, sink.grid, scratch, runner.progress
        write_cube(*layout, overwrite=output.overwrite)
    else:
        write_catalogue(files, runner, scratch, appends=output.appends)
    shutil.rmtree(output.kept, ignore_errors=True)


def _settings(arguments: Namespace) -> Settings:
    return Settings(
        max_bases=arguments.max_bases,
        min_observed=arguments.min_observed,
        everywhere=arguments.all,
        replace=arguments.replace,
        replace_above=arguments.replace_above,
        nodata=tuple(arguments.nodata),
        times=ResultTimes.parse(arguments.step, arguments.start, arguments.at, ""),
        keep=arguments.keep,
        empty=arguments.empty,
        draws=arguments.draws,
        seed=arguments.seed,
        is_plotted=bool(arguments.plot),
        kinds=_kinds(arguments),
    )


def _kinds(arguments: Namespace) -> tuple[str, ...]:
    """A summary, which takes the standard errors, also tells the share of suspects."""
    kinds = {kind for kind in KINDS[1:] if getattr(arguments, kind)} | {OUTPUT}
    if arguments.uncertainty and not arguments.keep:
        kinds.add(SUSPECT)
    return tuple(kind for kind in KINDS if kind in kinds)
