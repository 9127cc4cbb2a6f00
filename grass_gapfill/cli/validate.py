"""`gapfill validate`: r.gapfill.compare on an archive of files."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.inputs import Input
from grass_gapfill.core.errors import public
from grass_gapfill.core.runner import Runner
from grass_gapfill.io.files import output_file
from grass_gapfill.io.guard import check_outputs
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.workplace import Settings
from grass_gapfill.validation.report import tell
from grass_gapfill.validation.scores import Validation


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    given, path = Input.of(arguments), output_file("report", arguments.report)
    switches = {key: getattr(arguments, key) for key in ("replace", "keep", "seed")}
    settings = Settings(nodata=tuple(arguments.nodata), **switches)
    downloads = given.search(runner, scratch)
    check_outputs([path], downloads.inputs, overwrite=arguments.overwrite)
    archive = PreparedArchive(
        given.read(downloads, runner, scratch)[0], settings.nodata
    )
    validation = Validation.of(archive, settings, arguments.index, runner, scratch)
    title, words = ", ".join(map(public, arguments.input)), sys.argv[1:]
    text = tell(validation, path, title=title, origin=shlex.join(["gapfill", *words]))
    if arguments.json:
        console.json(validation.figures())
    else:
        console.result(text)
    downloads.check_all()
