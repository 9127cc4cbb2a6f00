"""Calling other GRASS tools for short steps that must not be cut off halfway."""

import os
from typing import Any

import grass.script as gs

from grass_gapfill.errors import GapfillError


def call(module: str, *, remedy: str = "", **options: Any) -> str:
    """What a tool prints. Its messages are dropped, and its error becomes one line.

    It runs in a session of its own, which the terminal's Ctrl-C does not reach.
    """
    process = gs.Popen(
        gs.make_command(module, quiet=True, **options),
        stdout=gs.PIPE,
        stderr=gs.PIPE,
        env={**os.environ, "GRASS_MESSAGE_FORMAT": "plain"},
        start_new_session=True,
    )
    output, messages = map(gs.decode, process.communicate())
    if process.returncode:
        lines = messages.strip().splitlines() or [f"code {process.returncode}"]
        errors = [line.removeprefix("ERROR: ") for line in lines if line.startswith("ERROR: ")]
        raise GapfillError(remedy or f"{module} failed: {(errors or lines)[-1]}")
    return output
