"""The life of the command. Imports nothing heavy before the arguments are known."""

import importlib
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.parser import make_parser
from grass_gapfill.core.errors import ResourceError
from grass_gapfill.engine.interrupts import Interrupts
from grass_gapfill.engine.locks import temporary_folder
from grass_gapfill.engine.process import attempt, set_up
from grass_gapfill.translation import _


def main(words: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(words)
    console, interrupts = Console(quiet=arguments.quiet), Interrupts()
    set_up("shell", console.tell, console.alert)

    def work() -> None:
        from grass_gapfill.engine.threads import make_runner

        parent = arguments.scratch or Path(tempfile.gettempdir())
        folder = cleanups.enter_context(temporary_folder(parent, "gapfill-scratch-"))
        interrupts.admit()
        resources = arguments.threads, arguments.memory, arguments.scheduler
        runner = make_runner(*resources, folder, console.progress, cleanups)
        command = importlib.import_module(f"grass_gapfill.cli.{arguments.command}")
        try:
            command.run(arguments, runner, folder, console)
        except OSError as error:
            if folder not in Path(error.filename or "").parents:
                raise
            message = _("Cannot use the scratch space in {} ({}): give --scratch")
            raise ResourceError(message.format(parent, error.strerror)) from None

    with ExitStack() as cleanups:
        failure = attempt(work, interrupts, resumes=arguments.command == "series")
    if failure:
        console.write(f"gapfill: error: {failure}", sys.stderr)
    return int(bool(failure))
