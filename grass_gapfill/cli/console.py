"""What the command shows: results on standard output, and all else on standard
error.
"""

import json
import sys
from typing import Any, TextIO

from grass_gapfill.core.errors import printable
from grass_gapfill.engine.progress import bar


class Console:
    def __init__(self, *, quiet: bool) -> None:
        """A `quiet` one shows warnings, errors and JSON alone."""
        self._quiet, self._bar, self._step = quiet, "", ("", 0)

    def write(self, line: str, file: TextIO) -> None:
        """In the place of the bar, if there is one."""
        if self._bar:
            print(" " * len(self._bar), end="\r", file=sys.stderr, flush=True)
        self._bar = ""
        print(printable(line), file=file, flush=True)

    def result(self, line: object) -> None:
        if not self._quiet:
            self.write(str(line), sys.stdout)

    def json(self, figures: dict[str, Any]) -> None:
        self.write(json.dumps(figures, indent=2, allow_nan=False), sys.stdout)

    def tell(self, message: str) -> None:
        if not self._quiet:
            self.write(message, sys.stderr)

    def alert(self, message: str) -> None:
        self.write(f"gapfill: warning: {message}", sys.stderr)

    def progress(self, stage: str, done: int, total: int) -> None:
        """A bar on a terminal. A log gets a line for each quarter."""
        if self._quiet:
            return
        if sys.stderr.isatty():
            self._bar = bar(stage, done, total)
            print(self._bar, end="\r", file=sys.stderr, flush=True)
        elif (step := (stage, 4 * done // total)) != self._step and total > 1:
            self._step = step
            self.write(bar(stage, done, total), sys.stderr)
