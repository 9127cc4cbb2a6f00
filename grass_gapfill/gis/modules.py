"""Calling other GRASS tools.

Their messages are dropped, and an error becomes one line.
"""

import locale
import os
import subprocess
from typing import Any

import grass.script as gs

from grass_gapfill.core.errors import ResourceError
from grass_gapfill.translation import _

_BEYOND_CTRL_C = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # For Windows.
}


def call(module: str, *, remedy: str = "", **options: Any) -> str:
    """What a tool prints, for a short step that must not be cut off halfway."""
    return _finish(module, _start(module, options, **_BEYOND_CTRL_C), remedy)


def projection() -> str:
    """The project's, as WKT; empty if it has none."""
    text = call("g.proj", flags="wf").strip()
    return text if "[" in text else ""


def compute(module: str, **options: Any) -> None:
    """Run a tool that makes a temporary map and may take long. An interrupt ends it."""
    process = _start(module, options)
    try:
        _finish(module, process)
    except KeyboardInterrupt:
        process.kill()
        process.communicate()
        raise


def _start(
    module: str, options: dict[str, Any], **settings: Any
) -> subprocess.Popen[bytes]:
    return gs.Popen(
        gs.make_command(module, quiet=True, **options),
        stdout=gs.PIPE,
        stderr=gs.PIPE,
        env={**os.environ, "GRASS_MESSAGE_FORMAT": "plain"},
        **settings,
    )


def _finish(module: str, process: subprocess.Popen[bytes], remedy: str = "") -> str:
    encoding = locale.getpreferredencoding(do_setlocale=False)
    output, messages = (x.decode(encoding, "replace") for x in process.communicate())
    if process.returncode:
        lines = messages.strip().splitlines() or [f"code {process.returncode}"]
        errors = [
            line.removeprefix("ERROR: ") for line in lines if line.startswith("ERROR: ")
        ]
        raise ResourceError(
            remedy or _("{} failed: {}").format(module, (errors or lines)[-1])
        )
    return output
