"""The process in which a Dask worker runs the jobs of one run.

`Host` runs as a `Service`.
"""

import os
import pickle
import signal
import threading
import time
import warnings
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from grass_gapfill.core.errors import (
    BaseWarning,
    EmptyBandWarning,
    Front,
    GapfillWarning,
    ResourceError,
)
from grass_gapfill.engine.process import set_up
from grass_gapfill.translation import _

if TYPE_CHECKING:
    from grass_gapfill.core.runner import Runner

INVITATION = "invitation"
"""A file in the run's folder. A host lasts no longer than that."""
_WATCH_SECONDS = 0.2


class Session:
    """What makes a worker's process like that of the front.

    This one is the command's.
    """

    front: Front = "shell"
    needs = _("the files")

    def __init__(self, *files: Path) -> None:
        """A worker must see these files."""
        self._files = files

    def is_possible(self) -> bool:
        return all(path.exists() for path in self._files)

    def enter(self, folder: Path, megabytes: int, cleanups: ExitStack) -> "Runner":
        from grass_gapfill.core.runner import silent
        from grass_gapfill.engine.threads import make_runner

        return make_runner(1, megabytes, "", folder, silent, cleanups)


class Host:
    def __init__(self, folder: Path) -> None:
        self._folder, self._cleanups = folder, ExitStack()
        self._context: Any = None
        self._load = cache(lambda name: pickle.loads((folder / name).read_bytes()))
        signal.signal(signal.SIGTERM, signal.default_int_handler)

    def is_able(self) -> bool:
        is_invited = (self._folder / INVITATION).exists()
        return is_invited and self._load(INVITATION)[0].is_possible()

    def run(self, message: tuple[str, bytes]) -> bytes:
        """The result and the warnings of a job, which is given by its file, and of an
        item.
        """
        self._context = self._context or self._enter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", BaseWarning)
            warnings.simplefilter("ignore", EmptyBandWarning)
            result = self._load(message[0])(self._context, pickle.loads(message[1]))
        ours = [
            str(each.message)
            for each in caught
            if issubclass(each.category, GapfillWarning)
        ]
        return pickle.dumps((result, ours))

    def close(self) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        self._cleanups.close()

    def _enter(self) -> Any:
        if not self.is_able():
            raise ResourceError(
                _(
                    "A Dask worker has joined that cannot take whole dates: stop it, "
                    "and run again"
                )
            )
        session, megabytes = self._load(INVITATION)
        set_up(session.front, print, print)
        threading.Thread(target=self._watch, args=[os.getppid()], daemon=True).start()
        runner = session.enter(self._folder, megabytes, self._cleanups)
        return self._load("context")(runner, self._folder)

    def _watch(self, worker: int) -> None:
        """A job must not go on when its worker has died or the run has ended."""
        while os.getppid() == worker and (self._folder / INVITATION).exists():
            time.sleep(_WATCH_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)
