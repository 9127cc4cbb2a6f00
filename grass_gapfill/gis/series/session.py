"""A GRASS session on a Dask worker, in the client's mapset.

Imports GRASS only once it has found it.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from grass_gapfill.engine.session import Session
from grass_gapfill.translation import _

if TYPE_CHECKING:
    from grass_gapfill.core.runner import Runner

_OF_THE_MACHINE = (
    "GRASS_PYTHON",
    "GRASS_PROJSHARE",
    "GRASS_ADDON_BASE",
    "GRASS_ADDON_PATH",
)


class GrassSession(Session):
    front = "grass"
    needs = _("GRASS and the database")

    def __init__(self, mapset: Path, mask: Path) -> None:
        super().__init__(mapset)
        self._mapset, self._mask, self._command = mapset, mask, sys.argv
        self._variables = {
            key: value
            for key, value in os.environ.items()
            if key.startswith(("GRASS_", "CMDLINE")) and key not in _OF_THE_MACHINE
        }

    def is_possible(self) -> bool:
        return super().is_possible() and _find_grass() is not None

    def enter(self, folder: Path, megabytes: int, cleanups: ExitStack) -> "Runner":
        grass = Path(_find_grass() or "")
        gisrc = folder / f"gisrc.{os.urandom(8).hex()}"
        mapset = self._mapset
        place = {
            "GISDBASE": mapset.parents[1],
            "LOCATION_NAME": mapset.parent.name,
            "MAPSET": mapset.name,
        }
        gisrc.write_bytes(
            os.fsencode("".join(f"{key}: {value}\n" for key, value in place.items()))
        )
        os.environ.update(self._variables, GISBASE=str(grass), GISRC=str(gisrc))
        for key, part in {
            "PATH": "bin",
            "LD_LIBRARY_PATH": "lib",
            "PYTHONPATH": "etc/python",
        }.items():
            os.environ[key] = os.pathsep.join(
                filter(None, (str(grass / part), os.environ.get(key)))
            )
        sys.path.append(str(grass / "etc" / "python"))
        sys.argv = self._command

        from grass_gapfill.gis.options import Resources
        from grass_gapfill.gis.workspace import Workspace

        space = Workspace(Resources(1, megabytes), self._mask)
        return cleanups.enter_context(closing(space)).runner


def _find_grass() -> Path | None:
    """That of the worker's own session, or the one on its PATH."""
    base = os.environ.get("GISBASE")
    if not base and (program := shutil.which("grass", path=os.environ.get("PATH", ""))):
        asked = subprocess.run(
            [program, "--config", "path"], capture_output=True, check=False
        )
        base = os.fsdecode(asked.stdout).strip()
    return (
        Path(base) if base and Path(base, "etc", "python", "grass").is_dir() else None
    )
