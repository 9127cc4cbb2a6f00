"""What a tool shows: its progress, and its results."""

import json
import math
import sys
import time
from collections.abc import Mapping
from typing import Any

import grass.script as gs

_QUIET_SECONDS = 3


class Progress:
    """Shows the percentage of a stage, once the run has proved to be a long one."""

    def __init__(self) -> None:
        self._stage, self._percent = "", 0
        seconds = _QUIET_SECONDS if gs.verbosity() > 0 else math.inf
        self._quiet_until = time.monotonic() + seconds

    def __call__(self, stage: str, done: int, total: int) -> None:
        percent = 5 * (20 * done // total)
        is_new = stage != self._stage or percent < self._percent
        if time.monotonic() < self._quiet_until or (is_new and done == total):
            return
        if is_new:
            gs.message(f"{stage}...")
        if is_new or percent != self._percent:
            gs.percent(percent, 100, 1)
        self._stage, self._percent = stage, percent

    def close(self) -> None:
        """End the line of an unfinished percentage, so that a message gets its own."""
        if self._stage and self._percent < 100:
            print(file=sys.stderr, flush=True)
        self._stage, self._percent = "", 0


def print_results(figures: Mapping[str, Any], plain: str, *, as_json: bool) -> None:
    print(json.dumps(figures, indent=2, allow_nan=False) if as_json else plain)
