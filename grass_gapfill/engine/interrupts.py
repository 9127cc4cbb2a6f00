"""Ctrl-C and kill."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP")
    if hasattr(signal, name)
]


class Interrupts:
    """Makes a KeyboardInterrupt of Ctrl-C and kill, while there is a tool to be
    closed.
    """

    def __init__(self) -> None:
        self.came = self.are_admitted = False
        self._unraisablehook = sys.unraisablehook
        sys.unraisablehook = self._on_unraisable
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._on_signal)

    def admit(self) -> None:
        self.are_admitted = True
        if self.came:
            raise KeyboardInterrupt

    def _on_signal(self, *_: object) -> None:
        self.came = True
        if self.are_admitted:
            raise KeyboardInterrupt

    def _on_unraisable(self, report: Any) -> None:
        """Python prints and drops an interrupt that strikes a finaliser or a C
        callback.
        """
        if not self.came:
            self._unraisablehook(report)
        elif isinstance(report.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, signal.raise_signal, [signal.SIGTERM]).start()


@contextmanager
def uninterrupted(*, is_last: bool = False) -> Iterator[None]:
    """Let a short step finish before Ctrl-C or kill act.

    After a run's last step they do not.
    """
    if threading.current_thread() is not threading.main_thread():  # It gets no signal.
        yield
        return
    came: list[int] = []
    handlers = {
        n: signal.signal(n, lambda number, _: came.append(number)) for n in STOP_SIGNALS
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if came and not is_last:
            signal.raise_signal(came[0])
