"""Giving all outputs their names in one step, which a later run can finish after `kill
-9`.

The step is nothing but renames of files, some ten for each map. For as long as it
takes, a locked journal in the mapset lists them.
"""

import json
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from grass_gapfill.core.errors import warn
from grass_gapfill.engine.locks import is_old, try_lock
from grass_gapfill.gis.mapset import Mapset, Move, stamp
from grass_gapfill.translation import _

_JOURNAL = ".r.gapfill.renaming."
_MOST_NAMED = 6


def rename_together(
    mapset: Mapset, prefix: str, moves: Sequence[Move], names: Sequence[str]
) -> None:
    """Make all moves or none. `prefix` is that of the run's temporary maps."""
    record = {
        "version": 1,
        "host": socket.gethostname(),
        "names": names,
        "moves": [
            [_relative(mapset, a), _relative(mapset, b), stamp(a)] for a, b in moves
        ],
    }
    journal = mapset.path / f"{_JOURNAL}{prefix}"
    try:
        with journal.open("w") as file:
            try_lock(file)
            json.dump(record, file)
            file.flush()
            _move(moves)
    finally:
        journal.unlink(missing_ok=True)


def finish_killed_runs(mapset: Mapset) -> None:
    """Tell of runs that were killed in that step, and finish it unless maps changed
    since.
    """
    for journal in mapset.path.glob(f"{_JOURNAL}*"):
        with suppress(FileNotFoundError):
            with journal.open("r+") as file:
                is_free = try_lock(file)
                is_free = is_old(journal) if is_free is None else is_free
                if not is_free or not _finish(mapset, journal, file.read()):
                    continue
            journal.unlink()


def _finish(mapset: Mapset, journal: Path, text: str) -> bool:
    """Whether the journal has been dealt with."""
    try:
        record = json.loads(text)
    except ValueError:
        return is_old(journal)  # Nothing is moved before the journal is whole.
    # Not every file system shares its locks between hosts.
    if record["host"] != socket.gethostname() and not is_old(journal):
        return False
    prefix, names = journal.name.removeprefix(_JOURNAL), record["names"]
    listed = ", ".join(f"<{name}>" for name in names[:_MOST_NAMED])
    listed += _(" and others") * (len(names) > _MOST_NAMED)
    left = _moves_left(
        [(mapset.path / a, mapset.path / b, (*at,)) for a, b, at in record["moves"]]
    )
    if left is None:
        warn(
            _(
                "An earlier run was killed while it renamed its outputs. Of {}, some "
                "may be old, new or broken: make them again, then remove the maps {}_*"
            ).format(listed, prefix)
        )
        return True
    _move(left)
    mapset.remove_temporary(prefix)
    if left:
        warn(
            _(
                "An earlier run was killed while it renamed its outputs, and left old "
                "and new maps mixed. That step is now finished, so that these are all "
                "new: {}"
            ).format(listed)
        )
    return True


def _moves_left(moves: Sequence[tuple[Path, Path, Any]]) -> list[Move] | None:
    """None unless every file is as a kill between two of the moves has left it."""
    present = {path: stamp(path) for move in moves for path in move[:2]}
    done = next(
        (n for n, (_, to, identity) in enumerate(moves) if present[to] != identity),
        len(moves),
    )
    if done == len(moves):
        return []
    expected = dict.fromkeys(present)
    expected.update(
        {to if n < done else at: identity for n, (at, to, identity) in enumerate(moves)}
    )
    return [move[:2] for move in moves[done:]] if present == expected else None


def _move(moves: Sequence[Move]) -> None:
    done = []
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except OSError:
        for source, destination in reversed(done):
            destination.rename(source)
        raise


def _relative(mapset: Mapset, path: Path) -> str:
    """So that the journal holds in a database that was moved."""
    return str(
        path.relative_to(mapset.path) if path.is_relative_to(mapset.path) else path
    )
