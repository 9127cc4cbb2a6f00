"""An object that lives in a process of its own, and answers pickled calls.

Such a process pays for its imports once, and can be ended whatever it waits for.
"""

import importlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from grass_gapfill.core.errors import (
    EmptyBandError,
    GapfillError,
    ResourceError,
    missing_package,
)
from grass_gapfill.engine.process import keep_freed_memory
from grass_gapfill.translation import _

LIBRARY = Path(__file__).resolve().parents[2]
# The package takes the place of the current folder, whose files must not pass for
# modules.
_START = """import sys
sys.path = [sys.argv[1], *filter(None, sys.path)]
from grass_gapfill.engine.service import serve
serve(sys.argv[2])"""
_GRACE_SECONDS = 2
_PROTOCOL = 5
"""Of pickle: it passes an array on without a copy."""


class ServiceEndedError(ResourceError):
    """The process ended before it answered."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            _("A child process ended ({}): run the tool again").format(cause)
        )
        self.cause = cause


class Proxy:
    """Stands in for a served object.

    Cast to its class, the calls are checked as that one's.
    """

    def __init__(self, call: Callable[..., Any]) -> None:
        self._call = call

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, method)


class Service:
    def __init__(
        self, kind: str, *arguments: Any, library: Path = LIBRARY, detached: bool = True
    ) -> None:
        """Start making an object of a class, given by its full name, which has `close`.

        A `detached` process is beyond the reach of Ctrl-C, and so finishes its call.
        """
        self._detached = detached
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-B", "-c", _START, str(library), kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={**os.environ, "GRASS_MESSAGE_FORMAT": "plain", "GRASS_VERBOSE": "0"},
            start_new_session=detached,
        )
        self.pid = self._process.pid
        self._send(arguments)

    def call(self, method: str, *arguments: Any, **options: Any) -> Any:
        assert self._process.stdout is not None
        self._send((method, arguments, options))
        try:
            result = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = self._process.wait()
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
            is_told = lines and code > 0
            cause = lines[-1].removeprefix("ERROR: ") if is_told else f"code {code}"
            raise ServiceEndedError(cause) from None
        if isinstance(result, Exception):
            raise result
        return result

    def close(self, grace_seconds: float = _GRACE_SECONDS) -> None:
        """Give the object a moment to close, then end its process and those it
        started.
        """
        with suppress(OSError, subprocess.TimeoutExpired):
            assert self._process.stdin is not None
            self._process.stdin.close()
            self._process.wait(grace_seconds)
        if self._process.poll() is None:
            if self._detached and hasattr(os, "killpg"):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
            self._process.wait()
        self._log.close()

    def _send(self, message: Any) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # The missing answer tells more.
            pickle.dump(message, self._process.stdin, _PROTOCOL)
            self._process.stdin.flush()


_IDLE: defaultdict["Hosted", list[Service]] = defaultdict(list)


@dataclass(frozen=True)
class Hosted:
    """Services on whichever machine this is called on: one for each thread, kept until
    `close`.
    """

    kind: str
    folder: Path
    """Their one argument."""
    library: Path = LIBRARY
    """Where they take the package from, if the machine has that folder."""

    def call(self, method: str, *arguments: Any) -> Any:
        """A call whose process is killed gets one more try."""
        try:
            return self._call(method, arguments)
        except ServiceEndedError:
            return self._call(method, arguments)

    def answers(self, method: str) -> bool:
        with suppress(GapfillError, OSError):
            return bool(self._call(method, ()))
        return False

    def close(self) -> None:
        for service in _IDLE.pop(self, ()):
            service.close()

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        try:
            service = _IDLE[self].pop()
        except IndexError:
            for abandoned in [each for each in list(_IDLE) if not each.folder.exists()]:
                abandoned.close()
            library = self.library if self.library.is_dir() else LIBRARY
            service = Service(self.kind, self.folder, library=library)
        try:
            result = service.call(method, *arguments)
        except BaseException:
            service.close()
            raise
        _IDLE[self].append(service)
        return result


def serve(kind: str) -> None:
    """The life of the process, which ends with its input."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not pass for an answer.
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=answers.close)
    keep_freed_memory()
    module, _, name = kind.rpartition(".")
    make = getattr(importlib.import_module(module), name)
    with (
        closing(make(*pickle.load(sys.stdin.buffer))) as served,
        suppress(EOFError, BrokenPipeError, KeyboardInterrupt),
    ):
        while True:
            answer = _answer(served, *pickle.load(sys.stdin.buffer))
            pickle.dump(answer, answers, _PROTOCOL)
            answers.flush()
    # The helpers that a library has started would take a while to end, or never do.
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)


def _answer(
    served: object, method: str, arguments: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    try:
        return getattr(served, method)(*arguments, **options)
    except ModuleNotFoundError as error:
        return ResourceError(missing_package(error))
    except (EmptyBandError, ServiceEndedError) as error:
        # Their own arguments would not be pickled.
        return type(error).__mro__[1](str(error))
    except (GapfillError, OSError, MemoryError) as error:
        return error
