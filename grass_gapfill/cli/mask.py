"""`gapfill mask`: r.gapfill.mask on an archive of files."""

from argparse import Namespace
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.inputs import Input
from grass_gapfill.cli.outputs import Destination
from grass_gapfill.core.errors import OptionError
from grass_gapfill.core.result import PROBABILITY
from grass_gapfill.core.runner import Runner
from grass_gapfill.engine.session import Session
from grass_gapfill.io.folder import FolderSink
from grass_gapfill.io.gdal import Placed
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.masking import (
    mask_figures,
    mask_line,
    mask_requests,
    mask_settings,
)
from grass_gapfill.series.run import Run
from grass_gapfill.translation import _


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    given = Input.of(arguments)
    output = Destination.of(arguments)
    if output.is_cube:
        raise OptionError(_("Masks go into a folder, not {}").format(arguments.output))
    settings = mask_settings(arguments.nodata, PROBABILITY)
    downloads = given.search(runner, scratch)
    output.check(downloads.inputs)
    with output.locked():
        source, crs = given.read(downloads, runner, scratch)
        archive = PreparedArchive(source, settings.nodata)
        grid = Placed(archive.grid, crs)
        sink = FolderSink(
            output.path, output.basename, settings.kinds, grid, scratch, given.recorded
        )
        reports = Run(
            JobContext(archive, settings, runner, scratch),
            sink,
            overwrite=output.overwrite,
            tell=lambda x: None if arguments.json else console.result(mask_line(x)),
            session=Session(output.lock),
        ).fill(mask_requests(archive))
    if arguments.json:
        figures = [mask_figures(report, "files") for report in reports]
        console.json({"products": downloads.reports, "dates": figures})
    downloads.check_all()
