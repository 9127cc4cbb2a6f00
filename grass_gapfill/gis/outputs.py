"""A tool's output maps: named and checked first, then published all at once."""

import os
import re
import shlex
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

import grass.script as gs

from grass_gapfill.core.errors import OptionError, OutputError, exists, printable
from grass_gapfill.core.grid import Grid
from grass_gapfill.engine.interrupts import uninterrupted
from grass_gapfill.gis.maps import MapInfo, Metadata
from grass_gapfill.gis.mapset import Mapset, remove
from grass_gapfill.gis.renaming import rename_together
from grass_gapfill.gis.workspace import Workspace, for_raster_io
from grass_gapfill.translation import _

_ILLEGAL = re.compile(r"""^$|^\.|[^!-~]|[/\\"'@,=*~]""")
_LONGEST_NAME = 250


class Outputs:
    """New maps are written under temporary names until `publish` renames them."""

    def __init__(
        self,
        space: Workspace,
        inputs: Iterable[MapInfo] = (),
        groups: Iterable[str] = (),
    ) -> None:
        """No output may replace the input maps and groups."""
        self._space, self._mapset = space, space.mapset
        self._inputs, self._linked = _needed(space.mapset, inputs)
        for group in groups:
            self._inputs["group", space.mapset.local(group)] = _("an input")
        self._claimed: set[tuple[str, str]] = set()
        self._free: dict[Path, str] = {}
        """Where nothing may be when the outputs get their names."""
        self._groups: dict[str, list[str]] = {}
        self._unwritten: dict[str, tuple[Grid, Metadata]] = {}
        self._temporary: dict[str, str] = {}

    def claim(self, option: str, given: Sequence[str], count: int = 1) -> list[str]:
        """The names of the `count` maps that an option asks for; none if it is not set.

        One name for several maps stands for NAME.1, NAME.2, ... and the group NAME.
        """
        names = list(map(self._mapset.local, given))
        if len(names) == 1 and count > 1:
            group = names[0]
            names = [f"{names[0]}.{number + 1}" for number in range(count)]
            self.claim_group(group, names)
        if len(names) not in (0, count):
            raise OptionError(
                _("{}= has {} names for {} bands: give one, or one per band").format(
                    option, len(names), count
                )
            )
        return [self.claim_map(name) for name in names]

    def claim_map(self, name: str, *, replace: bool = False) -> str:
        """With `replace`, a map of that name gives way even without --overwrite."""
        self._claim("cell", name, replace)
        return name

    def claim_group(
        self, name: str, members: Sequence[str], *, replace: bool = False
    ) -> None:
        self._claim("group", name, replace)
        self._groups[name] = list(members)

    def add(self, name: str, grid: Grid, metadata: Metadata) -> None:
        """Have a claimed map written from a grid."""
        self._unwritten[name] = grid, metadata

    def adopt(self, name: str, temporary: str, metadata: Metadata) -> None:
        """Have a temporary map, which another tool made, become a claimed one."""
        self._space.rasters.adopt(temporary, metadata, _history(metadata))
        self._temporary[name] = temporary

    def write(self, *, quietly: bool = False) -> None:
        """Write the maps that were added, under temporary names, and let go of their
        grids.
        """
        temporary = write_maps(
            self._space, list(self._unwritten.values()), quietly=quietly
        )
        self._temporary.update(zip(self._unwritten, temporary, strict=True))
        self._unwritten.clear()

    def publish(self, *, quietly: bool = False) -> None:
        """Write the maps, then give them all their names in one step.

        `quietly` is for one date of many, after which the run goes on.
        """
        self.write(quietly=quietly)
        space, files = self._space, self._mapset
        asides = {
            name: space.temporary_map() for name in (*self._temporary, *self._groups)
        }
        moves = []
        for name, temporary in self._temporary.items():
            moves += files.prepare_map(temporary, name, asides[name])
        for group, members in self._groups.items():
            files.write_group(temporary := space.temporary_map(), members)
            moves += files.prepare_group(temporary, group, asides[group])
        with uninterrupted(is_last=not quietly):
            if taken := [what for path, what in self._free.items() if path.exists()]:
                raise OutputError(
                    _("{} has appeared meanwhile, and is left as it is").format(
                        taken[0]
                    )
                )
            rename_together(files, space.prefix, moves, list(self._temporary))
            for path in (move[1] for move in moves):
                if path.name.startswith(space.prefix):
                    remove(path)

    def _claim(self, element: str, name: str, replace: bool = False) -> None:
        what = (_("Group <{}>") if element == "group" else _("Raster map <{}>")).format(
            name
        )
        if name in ("MASK", self._mapset.mask_name()):
            raise OutputError(
                _(
                    "<{}> is the name of the raster mask: give the output another"
                ).format(name)
            )
        if _ILLEGAL.search(name) or len(name) > _LONGEST_NAME:
            raise OutputError(
                _("<{}> cannot name an output: use letters, digits and _ . -").format(
                    name
                )
            )
        file = self._mapset.external_file(name) if element == "cell" else None
        if use := self._inputs.get((element, name)) or (
            file and self._linked.get(file.resolve())
        ):
            raise OutputError(
                _("{} is {}: give the output another name").format(what, use)
            )
        if (element, name) in self._claimed:
            raise OutputError(
                _("{} is named for two outputs: give each its own name").format(what)
            )
        if not (replace or gs.overwrite()):
            if (path := self._mapset.path / element / name).exists():
                raise exists(what)
            self._free[path] = what
        self._claimed.add((element, name))


def _needed(
    mapset: Mapset, inputs: Iterable[MapInfo]
) -> tuple[dict[tuple[str, str], str], dict[Path, str]]:
    """The maps and the linked files that the inputs and the mask consist of, and
    why.
    """
    maps, files = {}, {}
    for needed in (mapset.mask_name(), *(info.full_name for info in inputs)):
        user = f"<{needed.partition('@')[0]}>"
        for depth, full_name in enumerate(mapset.behind(needed)):
            if (name := mapset.local(full_name)) != full_name:
                part = _("the map that {} is made of").format(user)
                maps["cell", name] = part if depth else _("an input")
            if file := mapset.linked_file(full_name):
                files[file.resolve()] = _(
                    "to be written to the file that {} is linked to"
                ).format(user)
    return maps, files


def write_maps(
    space: Workspace, grids: Sequence[tuple[Grid, Metadata]], *, quietly: bool = False
) -> list[str]:
    """Write grids as temporary maps, and return the names of these."""

    def write(item: tuple[Grid, Metadata]) -> str:
        name = space.temporary_map()
        space.rasters.write(name, *item, _history(item[1]))
        return name

    cells = sum(grid.shape[0] * grid.shape[1] for grid, _ in grids)
    stage = "" if quietly else _("Writing")
    return list(for_raster_io(space.runner, cells).map(write, grids, stage=stage))


def _history(metadata: Metadata) -> list[str]:
    """The command and the map's own lines, cut to a width that r.info can show."""
    command = os.environ.get("CMDLINE") or shlex.join(sys.argv)
    return [
        piece
        for line in (command, *metadata.history)
        for piece in textwrap.wrap(printable(line), 70, break_on_hyphens=False)
    ]
