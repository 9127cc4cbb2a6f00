"""Doing something to a tool's run at an exact moment, by an audit hook in its
Python.
"""

import os
import subprocess

_HOOK = """
import itertools, os, re, signal, subprocess, sys

def hook(event, arguments, seen=itertools.count(1)):
    is_awaited = event == {event!r} and re.search({pattern!r}, str(arguments))
    if is_awaited and next(seen) == {number}:
        {action}

if os.path.basename(sys.argv[0]).startswith("r.gapfill"):
    sys.addaudithook(hook)
    # A shell starts its background jobs deaf to Ctrl-C, and these tests may be one.
    signal.signal(signal.SIGINT, signal.default_int_handler)
"""

KILL = "os.killpg(0, signal.SIGKILL)"
CTRL_C = "os.killpg(0, signal.SIGINT)"


def in_another_window(command):
    """The action of a shell command that knows nothing of the run's region."""
    return f"assert not os.system({f'unset GRASS_REGION; {command}'!r})"


def meddle(grass, folder, command, action, event, pattern="", number=1):
    """Run a command, and a line of Python at the n-th audit event that fits the
    pattern.
    """
    hook = _HOOK.format(event=event, pattern=pattern, number=number, action=action)
    (folder / "sitecustomize.py").write_text(hook, encoding="utf-8")
    env = {**grass.env, "PYTHONPATH": f"{folder}{os.pathsep}{grass.env['PYTHONPATH']}"}
    env["PYTHONDONTWRITEBYTECODE"] = "1"
    return subprocess.run(
        command,
        env=env,
        capture_output=True,
        text=True,
        start_new_session=True,
        check=False,
    )
