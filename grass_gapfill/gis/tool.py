"""The life of a tool: its start, its warnings and errors, and its end.

Imports nothing beyond GRASS and the standard library, so that it can report what
is missing.
"""

import gc
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing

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
) -> None:
    """Run a tool's main function, and end any failure of the user's in one line."""
    set_up("grass", gs.message, gs.warning)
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
        failure = attempt(work, interrupts)
    if failure:
        try:
            gs.fatal(failure)
        except OSError:  # That takes a new process too.
            sys.exit(f"ERROR: {failure}")
    gc.freeze()  # Spares the exit a collection of all of numba's objects.
