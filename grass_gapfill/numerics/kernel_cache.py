"""Compiled kernels on disk. No fault here costs more than a compilation.

numba's own cache knows only the file of a kernel, not those of its callees, and two
processes can garble its index. Here each signature of a kernel is one file, which is
written in one step and begins with its checksum. It lies in a folder that is named
after the source of its module, and of all that this imports from the package.
"""

import hashlib
import os
import re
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
_IMPORT = re.compile(rb"(?:from|import) (grass_gapfill[\w.]*)(?: import (\([^)]*|.*))?")


def load(stem: Path, key: object) -> bytes | None:
    with suppress(OSError):
        content = (file := _file(stem, key)).read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            with suppress(OSError):
                os.utime(file.parent)
            return content[32:]
    return None


def save(stem: Path, key: object, content: bytes) -> None:
    draft = stem.with_name(uuid.uuid4().hex)
    with suppress(OSError):
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(_file(stem, key))
        finally:
            draft.unlink(missing_ok=True)
            _prune(draft.parents[1])


@cache
def folder(module: str) -> Path:
    """For the kernels of a module, by the source as it is on import.

    Without source, no other run shares it.
    """
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = _source(name)
            waiting += _imported(name)
    source = b"\0".join(found[name] for name in sorted(found))
    digest = _digest(source if found[module] else uuid.uuid4().bytes)
    return _root() / f"{module}-{digest}"


def _file(stem: Path, key: object) -> Path:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    switches = numba.config.BOUNDSCHECK, numba.config.OPT
    digest = _digest(repr((key, versions, switches)).encode())
    return stem.with_name(f"{stem.name}-{digest}")


def _root() -> Path:
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    chosen = os.environ.get("NUMBA_CACHE_DIR") or user or os.path.expanduser("~/.cache")  # noqa: PTH111 It never raises.
    return Path(chosen, "r.gapfill", "kernels")


@cache
def _source(module: str) -> bytes:
    """Empty for a name that is no module of the package."""
    path = _PACKAGE.parent.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        with suppress(OSError):
            return file.read_bytes()
    return b""


@cache
def _imported(module: str) -> list[str]:
    """Each name in `from package import name` may be a module too."""
    modules = []
    for origin, names in _IMPORT.findall(_source(module)):
        inner = (origin + b"." + name for name in re.findall(rb"\w+", names))
        modules += [origin, *(inner if _is_package(origin.decode()) else ())]
    return [name.decode() for name in modules]


@cache
def _is_package(module: str) -> bool:
    return _PACKAGE.parent.joinpath(*module.split(".")).is_dir()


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
