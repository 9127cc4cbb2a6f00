"""`gapfill series`: what r.gapfill.import, r.gapfill.series and r.gapfill.export do in
turn.
"""

import re
import shutil
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.guide import read_guide
from grass_gapfill.cli.inputs import Input
from grass_gapfill.cli.selection import Chosen
from grass_gapfill.core.errors import OptionError, exists
from grass_gapfill.core.result import KINDS, OUTPUT
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import OwnTimes
from grass_gapfill.engine.locks import exclusive
from grass_gapfill.engine.session import Session
from grass_gapfill.io.catalogue import write_catalogue
from grass_gapfill.io.cf import CUBE_ENDINGS
from grass_gapfill.io.cube import check_cube, write_cube
from grass_gapfill.io.files import check_files, output_file, write_file
from grass_gapfill.io.folder import FolderSink
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.products.names import recognise
from grass_gapfill.io.results import stored_date
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.report import DateReport
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.run import Run
from grass_gapfill.series.tracing import Tracer
from grass_gapfill.series.workplace import Settings, Workplace
from grass_gapfill.translation import _

_UNFINISHED = ".r.gapfill.unfinished.{}"
"""The folder of what a run keeps for the next if it fails: downloads, and the dates of
a cube.
"""


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    settings, given = _settings(arguments), Input.of(arguments)
    chosen, output = (
        Chosen.parse(arguments.dates or (), arguments.where),
        arguments.output.absolute(),
    )
    plot, is_cube = _check_outputs(arguments), output.suffix.lower() in CUBE_ENDINGS
    kept = output.with_name(_UNFINISHED.format(output.name))
    kept = kept if is_cube else output / _UNFINISHED.format(arguments.basename)
    source, crs, products = given.read(runner, scratch, kept)
    archive = PreparedArchive(source, settings.nodata)
    if not (
        requests := make_requests(archive, settings.times, chosen.among(archive.dates))
    ):
        message = _("No date is selected: those there are go from {} to {}")
        raise OptionError(
            message.format(*(archive.dates[end].time.text for end in (0, -1)))
        )

    def shown(report: DateReport) -> DateReport:
        return (
            replace(report, names=[output.name] * bool(report.names))
            if is_cube
            else report
        )

    grid, folder = Placed(archive.grid, crs), kept if is_cube else output
    guide = read_guide(arguments, archive, crs, runner, scratch)
    layout = arguments.basename, settings.kinds, grid, scratch, given.recorded
    sink = FolderSink(folder, *layout, is_final=not is_cube)
    job = Run(
        Workplace(archive, settings, runner, scratch, guide=guide),
        sink,
        overwrite=arguments.overwrite or is_cube,
        tell=lambda report: None if arguments.json else console.result(shown(report)),
        tracer=Tracer.of(plot, arguments.coordinates, archive.grid),
        session=Session(sink.lock),
    )
    folder.mkdir(parents=True, exist_ok=True)
    with exclusive(sink.lock, str(output) if is_cube else sink.mention(sink.name)):
        reports = job.fill(requests)
        if plot:
            from grass_gapfill.series.plot import picture  # Only this needs matplotlib.

            write_file(plot, picture(job, reports))
        files = [sink.paths(report.request) for report in reports if report.names]
        if not is_cube:
            write_catalogue(files, runner, scratch)
        elif dates := [stored_date(own, runner, scratch)[0] for own in files]:
            write_cube(
                output,
                dates,
                grid,
                scratch,
                runner.progress,
                overwrite=arguments.overwrite,
            )
        shutil.rmtree(kept, ignore_errors=True)
    if arguments.json:
        figures = [shown(report).figures("files") for report in reports]
        console.json({"products": products, "dates": figures})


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


def _check_outputs(arguments: Namespace) -> Path | None:
    """Gives the file of the plot."""
    output, basename = arguments.output.absolute(), arguments.basename
    if not re.fullmatch(r"\w[\w.-]{0,150}", basename):
        raise OptionError(
            _("--basename {} must be letters, digits and _ . -").format(basename)
        )
    if output.suffix.lower() in (
        ".tif",
        ".tiff",
        ".tar",
        ".zip",
        ".hdf",
        ".h5",
        ".json",
        ".csv",
    ):
        message = _(
            "{} must be a folder, or end in .nc or .zarr: name the results last"
        )
        raise OptionError(message.format(arguments.output))
    if recognise(output.name):
        message = _("{} is a product: name a folder for the results last")
        raise OptionError(message.format(arguments.output))
    if bool(arguments.plot) != bool(arguments.coordinates):
        raise OptionError(_("--plot and --coordinates go together"))
    if output.suffix.lower() not in CUBE_ENDINGS:
        check_files([output / f".{basename}.json"])
    elif output.resolve() in (Path(each).resolve() for each in arguments.input):
        raise OptionError(
            _("{} is an input: give the results another name").format(output)
        )
    else:
        check_cube(output, overwrite=arguments.overwrite)
    if (
        (plot := output_file("plot", arguments.plot))
        and plot.exists()
        and not arguments.overwrite
    ):
        raise exists(str(plot))
    return plot
