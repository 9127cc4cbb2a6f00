"""The life of the command. Imports nothing heavy before the arguments are known."""

import importlib
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.parser import make_parser
from grass_gapfill.engine.interrupts import Interrupts
from grass_gapfill.engine.locks import temporary_folder
from grass_gapfill.engine.process import attempt, set_up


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
        command.run(arguments, runner, folder, console)

    with ExitStack() as cleanups:
        failure = attempt(work, interrupts)
    if failure:
        console.write(f"gapfill: error: {failure}", sys.stderr)
    return int(bool(failure))
