"""The life of a tool: its start, its warnings and errors, and its end.

Imports nothing beyond GRASS and the standard library, so that it can report what
is missing.
"""

import os
import shlex
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import grass.script as gs
from grass.exceptions import CalledModuleError

from grass_gapfill.core.errors import ResourceError
from grass_gapfill.engine.interrupts import Interrupts
from grass_gapfill.engine.process import attempt, set_up
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.translation import _


def run(
    main: Callable[[Options, Workspace], None],
    values: dict[str, str],
    flags: dict[str, bool],
    *,
    resumes: bool = False,
    writes_archive: bool = False,
) -> None:
    """Run a tool's main function, and end any failure of the user's in one line."""
    set_up("grass", partial(_show, gs.message), partial(_show, gs.warning))
    os.environ["CMDLINE"] = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])
    if writes_archive:
        # Such maps take a fifth more room than with ZSTD, and under half the time.
        os.environ.setdefault("GRASS_COMPRESSOR", "LZ4")
    options, interrupts = Options(values, flags), Interrupts()

    def work() -> None:
        try:
            space = cleanups.enter_context(closing(Workspace(options.resources())))
            interrupts.admit()
            main(options, space)
        except CalledModuleError as error:
            tool = getattr(error, "module", "A GRASS tool")
            raise ResourceError(
                _("{} failed: see its message above").format(tool)
            ) from None

    with ExitStack() as cleanups:
        failure = attempt(work, interrupts, resumes=resumes)
    if failure:
        try:
            _show(gs.fatal, failure)
        except OSError:  # That takes a new process too.
            sys.exit(f"ERROR: {failure}")


def _show(show: Callable[[str], None], message: str) -> None:
    """It goes to g.message as an argument, which the locale must be able to spell."""
    show(os.fsdecode(message.encode(sys.getfilesystemencoding(), "backslashreplace")))
