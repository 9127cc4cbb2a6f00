"""The files in which GRASS keeps a mapset's region, maps and groups."""

import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from grass_gapfill.io.files import SIDECARS

_ELEMENTS = ("cell", "cellhd", "cats", "colr", "hist", "cell_misc", "fcell", "g3dcell")
"""The folders that hold a part of a map, as in GRASS's `element_list`."""

Move = tuple[Path, Path]


@dataclass(frozen=True)
class Mapset:
    path: Path

    @property
    def name(self) -> str:
        return self.path.name

    def local(self, name: str) -> str:
        """A name without this mapset's."""
        return name.removesuffix(f"@{self.name}")

    def region(self) -> str:
        """The current region, as GRASS_REGION takes it."""
        saved = os.environ.get("WIND_OVERRIDE")
        fields = _fields(self.path / "windows" / saved if saved else self.path / "WIND")
        region = ";".join(map(": ".join, fields.items()))
        return os.environ.get("GRASS_REGION") or region

    def mask_name(self) -> str:
        return self.local(os.environ.get("GRASS_MASK", "MASK"))

    def mask_state(self) -> list[tuple[int, int] | None]:
        """Differs after any change of the mask."""
        headers = (self._part("cellhd", name) for name in self.behind(self.mask_name()))
        return list(map(stamp, headers))

    def behind(self, name: str) -> list[str]:
        """A map, and those that it is a reclass or a virtual mosaic of, as
        NAME@MAPSET.
        """
        names = [name if "@" in name else f"{name}@{self.name}"]
        for each in names:
            header = _fields(self._part("cellhd", each))
            others = _text(self._part("cell_misc", each) / "vrt").split()
            if "reclass" in header:
                others.append(f"{header.get('name')}@{header.get('mapset')}")
            names += [other for other in others if other not in names]
        return names

    def parts(self, name: str) -> list[Path]:
        """The files and folders that a map of this mapset may have."""
        return [self.path / each / name for each in (*_ELEMENTS, f"colr2/{self.name}")]

    def extra_file(self, name: str, kind: str) -> Path:
        """One that GRASS copies, renames and removes with a map, whatever it holds."""
        return self._part("cell_misc", name) / kind

    def linked_file(self, name: str) -> Path | None:
        """The file that holds the cells of a map of r.external or r.external.out."""
        file = _fields(self._part("cell_misc", name) / "gdal").get("file")
        return Path(file) if file else None

    def linked_vector(self, name: str) -> Path | None:
        """The file of a map of v.external, given as NAME@MAPSET."""
        fields = _fields(self._part("vector", name) / "frmt")
        source = fields.get("dsn") or fields.get("DSN")
        return Path(source) if source else None

    def history(self, name: str) -> str:
        return _text(self._part("hist", name))

    def external_file(self, name: str) -> Path | None:
        """The file that r.external.out, if it is in force, gives a new map."""
        if not (settings := _fields(self.path / "GDAL")):
            return None
        folder = self.path / settings.get("directory", "gdal")
        return folder / f"{name}{settings.get('extension', '')}"

    def mend_link(self, name: str) -> None:
        """r.external.out records the NULL of a CELL map with the wrong sign.

        Tools that read the map as floating point would take its NULL cells for values.
        """
        self._edit_link(name, b"null: 2147483648", b"null: -2147483648")

    def group_members(self, name: str, mapset: str) -> list[str]:
        """In full, of a group in any mapset.

        A third word on a line would be a colour.
        """
        lines = _text(self.path.parent / mapset / "group" / name / "REF").splitlines()
        members = ("@".join(each[:2]) for each in map(str.split, lines) if each[1:])
        return list(dict.fromkeys(members))

    def write_group(self, name: str, members: Sequence[str]) -> None:
        """Unlike i.group, this takes maps that do not exist yet, and reports a full
        disk.
        """
        folder = self.path / "group" / name
        folder.mkdir(parents=True)
        lines = (f"{each} {self.name}\n" for each in members)
        (folder / "REF").write_text("".join(lines))

    def prepare_map(self, temporary: str, name: str, aside: str) -> list[Move]:
        """The moves that put an old map aside, and give a temporary one its name.

        A link is pointed at the file's future name.
        """
        old = [*zip(self.parts(name), self.parts(aside), strict=True)]
        new = [*zip(self.parts(temporary), self.parts(name), strict=True)]
        if file := self.linked_file(temporary):
            final = file.with_name(file.name.replace(temporary, name))
            suffixes = [
                each.name.removeprefix(temporary) for each in _dataset(file, temporary)
            ]
            stale = [file.name.removeprefix(temporary) + suffix for suffix in SIDECARS]
            for suffix in dict.fromkeys([*suffixes, *stale]):
                old.append(
                    (file.with_name(name + suffix), file.with_name(aside + suffix))
                )
                new.append(
                    (file.with_name(temporary + suffix), file.with_name(name + suffix))
                )
            self._edit_link(temporary, bytes(file), bytes(final))
        # GRASS knows a map by its file in `cell`: that goes first, and comes last.
        return [move for move in (*old, *reversed(new)) if move[0].exists()]

    def prepare_group(self, temporary: str, name: str, aside: str) -> list[Move]:
        new, final, old = (
            self.path / "group" / each for each in (temporary, name, aside)
        )
        return [move for move in ((final, old), (new, final)) if move[0].exists()]

    def remove_temporary(self, prefix: str) -> None:
        """Also what a failed run left of a map, which g.remove might not see as one."""
        pattern = f"{prefix}_*"
        paths = [*self.path.glob(f"*/{pattern}"), *self.path.glob(f"colr2/*/{pattern}")]
        if file := self.external_file(prefix):
            paths += file.parent.glob(pattern)
        for path in paths:
            remove(path)

    def _edit_link(self, name: str, old: bytes, new: bytes) -> None:
        if (link := self._part("cell_misc", name) / "gdal").exists():
            link.write_bytes(link.read_bytes().replace(old, new))

    def _part(self, element: str, name: str) -> Path:
        name, _, mapset = name.partition("@")
        return (self.path.with_name(mapset) if mapset else self.path) / element / name


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def stamp(path: Path) -> tuple[int, int] | None:
    """Tells a file from another of its name, and survives a rename.

    None if it is absent.
    """
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _dataset(file: Path, name: str) -> list[Path]:
    """A file, and the others that its format keeps under the same name."""
    others = file.parent.glob(f"{name}*")
    return [each for each in others if re.match(rf"{name}(?!\d)", each.name)]


def _text(path: Path) -> str:
    return os.fsdecode(path.read_bytes()) if path.is_file() else ""


def _fields(path: Path) -> dict[str, str]:
    """The lines `key: value` of a file, which need not exist."""
    lines = (line.partition(":") for line in _text(path).splitlines() if line.strip())
    return {key.strip(): value.strip() for key, _, value in lines}
