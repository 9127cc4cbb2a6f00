"""Compiled kernels on disk. No fault here costs more than a compilation.

numba's own cache knows only the file of a kernel, not those of its callees, and two
processes can garble its index. Here each signature of a kernel is one file, which is
written in one step and begins with its checksum.
"""

import hashlib
import os
import shutil
import sys
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np

_PACKAGE = Path(__file__).parents[1]
_KEPT_SECONDS = 14 * 86400
"""How long the kernels of other source outlast their last use."""


def load(name: str, key: object) -> bytes | None:
    with suppress(OSError):
        content = (file := _file(name, key)).read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            with suppress(OSError):
                os.utime(file.parent)
            return content[32:]
    return None


def save(name: str, key: object, content: bytes) -> None:
    draft = folder() / uuid.uuid4().hex
    with suppress(OSError):
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(_file(name, key))
        finally:
            draft.unlink(missing_ok=True)
            _prune(draft.parents[1])


def folder() -> Path:
    return _root() / _SOURCE


def _file(name: str, key: object) -> Path:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    switches = numba.config.BOUNDSCHECK, numba.config.OPT
    return folder() / f"{name}-{_digest(repr((key, versions, switches)).encode())}"


def _root() -> Path:
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    chosen = os.environ.get("NUMBA_CACHE_DIR") or user or os.path.expanduser("~/.cache")  # noqa: PTH111 It never raises.
    return Path(chosen, "r.gapfill", "kernels")


def _source_digest() -> str:
    """Of the source as it is on import. Without source, no other run shares it."""
    files = sorted(_PACKAGE.rglob("*.py"))
    try:
        source = b"\0".join(file.read_bytes() for file in files)
    except OSError:
        source = b""
    return _digest(source or uuid.uuid4().bytes)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


@cache
def _prune(root: Path) -> None:
    """A process that still runs on a removed folder has its kernels, or compiles
    them.
    """
    for folder in root.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(folder)


_SOURCE = _source_digest()
