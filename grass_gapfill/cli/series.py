"""`gapfill series`: what r.gapfill.import, r.gapfill.series and r.gapfill.export do in
turn.
"""

import shutil
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.guide import read_guide, search_guide
from grass_gapfill.cli.inputs import Input
from grass_gapfill.cli.outputs import Destination
from grass_gapfill.core.errors import OptionError
from grass_gapfill.core.result import KINDS, OUTPUT, Request
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import OwnTimes
from grass_gapfill.engine.session import Session
from grass_gapfill.io.catalogue import write_catalogue
from grass_gapfill.io.cube import write_cube
from grass_gapfill.io.files import write_file
from grass_gapfill.io.folder import FolderSink
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.results import stored_dates
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.report import DateReport
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.run import Run
from grass_gapfill.series.selection import Chosen
from grass_gapfill.series.tracing import Tracer
from grass_gapfill.series.workplace import Settings, Workplace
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

    with output.locked():
        source, crs = given.read(downloads, runner, scratch, output.kept)
        archive = PreparedArchive(source, settings.nodata)
        requests = _requests(archive, settings, chosen)
        guide = read_guide(coarse, archive, crs, runner, scratch) if coarse else None
        folder = output.kept if output.is_cube else output.path
        layout = output.basename, settings.kinds, Placed(archive.grid, crs), scratch
        sink = FolderSink(folder, *layout, given.recorded, is_final=not output.is_cube)
        job = Run(
            Workplace(archive, settings, runner, scratch, guide=guide),
            sink,
            overwrite=output.overwrite or output.is_cube,
            tell=lambda report: (
                None if arguments.json else console.result(shown(report))
            ),
            tracer=Tracer.of(output.plot, arguments.coordinates, archive.grid),
            session=Session(output.lock),
        )
        folder.mkdir(exist_ok=True)
        reports = job.fill(requests)
        _finish(job, sink, reports, output)
    if arguments.json:
        figures = [shown(report).figures("files") for report in reports]
        console.json({"products": downloads.reports, "dates": figures})
    for each in sources:
        each.check_all()


def _requests(
    archive: PreparedArchive, settings: Settings, chosen: Chosen
) -> list[Request]:
    if requests := make_requests(archive, settings.times, chosen.among(archive.dates)):
        return requests
    message = _("No date is selected: those there are go from {} to {}")
    raise OptionError(
        message.format(*(archive.dates[end].time.text for end in (0, -1)))
    )


def _finish(
    job: Run, sink: FolderSink, reports: list[DateReport], output: Destination
) -> None:
    """Write the plot, and the catalogue or the cube."""
    runner, scratch = job.place.runner, sink.scratch
    if output.plot:
        from grass_gapfill.series.plot import picture  # Only this needs matplotlib.

        write_file(output.plot, picture(job, reports))
    files = [sink.paths(report.request) for report in reports if report.names]
    if output.is_cube:
        dates = [date for date, _grid in stored_dates(files, runner, scratch)]
        layout = output.path, dates, sink.grid, scratch, runner.progress
        write_cube(*layout, overwrite=output.overwrite)
    else:
        write_catalogue(files, runner, scratch)
    shutil.rmtree(output.kept, ignore_errors=True)


def _settings(arguments: Namespace) -> Settings:
    return Settings(
        max_bases=arguments.max_bases,
        min_observed=arguments.min_observed,
        everywhere=arguments.all,
        replace=arguments.replace,
        nodata=tuple(arguments.nodata),
        times=OwnTimes.parse(arguments.step, arguments.start, arguments.at, ""),
        keep=arguments.keep,
        empty=arguments.empty,
        draws=arguments.draws,
        seed=arguments.seed,
        is_plotted=bool(arguments.plot),
        kinds=tuple(
            kind for kind in KINDS if kind == OUTPUT or getattr(arguments, kind)
        ),
    )
