"""The files in folders and archives.

No archive is unpacked: GDAL reads its members in place.
"""

import os
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import rasterio

from grass_gapfill.core.errors import InputError
from grass_gapfill.io.gdal import Placed, Raster, address
from grass_gapfill.io.products.layers import Container
from grass_gapfill.io.products.names import recognise
from grass_gapfill.translation import _

Complaint = Callable[[str, str], None]
"""Gets the name of what cannot be used, and its fault."""

_FAULTS = (
    OSError,
    EOFError,
    RuntimeError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\0\0\0\x0c")
"""Of TIFF and JPEG 2000."""
_LONGEST_TEXT = 2**28


@dataclass(frozen=True)
class File(Container):
    path: str
    """With slashes, and through an archive as if that were a folder."""
    address: str
    """As GDAL opens it."""
    read: Callable[[int], bytes]
    """Gives so many of its first bytes."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def location(self) -> str:
        return self.path

    def open(
        self, _wanted: Placed | None = None, _folder: Path | None = None
    ) -> AbstractContextManager[Raster]:
        """A failed download often leaves a login page.

        GDAL would try it in any format.
        """
        if self.head(4) not in _SIGNATURES:
            raise InputError(_("{} is no image: download it again").format(self.name))
        return rasterio.open(self.address)

    def text(self) -> str:
        return self.head(_LONGEST_TEXT).decode("utf-8-sig", "replace")

    def head(self, size: int) -> bytes:
        try:
            return self.read(size)
        except _FAULTS as error:
            raise InputError(
                _("{} cannot be read ({})").format(self.name, error)
            ) from None


def list_files(
    given: Path, scratch: Path, complain: Complaint
) -> Iterator[tuple[str, File]]:
    """Each with the path of its archive, which is empty for a plain file."""

    def unreadable(error: OSError) -> None:
        complain(
            str(error.filename), _("it cannot be read ({})").format(error.strerror)
        )

    for path in _files(given, unreadable):
        try:
            archive, files = _contents(path, scratch)
        except (PermissionError, FileNotFoundError) as error:
            unreadable(error)
        except _FAULTS as error:
            cause = str(error).partition("\n")[0].rstrip(":")
            complain(
                path.name,
                _("it is cut off or damaged ({}): download it again").format(cause),
            )
        else:
            yield from (
                (archive, file) for file in files if not file.name.startswith(".")
            )


def plain_file(path: Path, scratch: Path) -> File:
    return File(path.as_posix(), address(path, scratch), partial(_read_file, path))


def _files(path: Path, unreadable: Callable[[OSError], None]) -> Iterator[Path]:
    """Those in a folder; or a file, with the others of its product.

    A Zarr cube counts as one.
    """
    path = Path(os.path.abspath(path))  # noqa: PTH100 A link's own name may be the product's.
    if not path.is_dir():
        found = None if _is_archive(path) else recognise(path.name)
        if not found and not _is_archive(path) and recognise(path.parent.name):
            yield from _files(path.parent, unreadable)
        others = sorted(path.parent.iterdir()) if found else [path]
        yield from (
            x for x in others if not found or found[1][0].upper() in x.name.upper()
        )
        return
    seen = set()
    for folder, folders, names in os.walk(path, onerror=unreadable, followlinks=True):
        is_cube = not {".zgroup", "zarr.json"}.isdisjoint(names)
        if is_cube or (real := Path(folder).resolve()) in seen:
            yield from [Path(folder)] * is_cube
            folders.clear()
            continue
        seen.add(real)
        # Drafts and copies of a run that is under way lie in hidden folders.
        folders[:] = sorted(
            name for name in folders if not name.startswith(".r.gapfill.")
        )
        yield from (
            Path(folder, name) for name in sorted(names) if not name.startswith(".")
        )


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith((".zip", ".tar", ".tar.gz", ".tgz"))


def _contents(path: Path, scratch: Path) -> tuple[str, list[File]]:
    """The archive's path, which is empty for a plain file, and its files."""
    name, whole = path.as_posix(), address(path, scratch)
    if not _is_archive(path):
        is_file = (
            stat.S_ISREG(path.stat().st_mode) if recognise(name) else path.is_file()
        )
        return "", [plain_file(path, scratch)] * (is_file or path.is_dir())
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            return name, [
                File(
                    f"{name}/{each}",
                    f"/vsizip/{whole}/{each}",
                    partial(_read_zip, path, each),
                )
                for each in archive.namelist()
            ]
    whole = f"/vsigzip/{whole}" if _read_file(path, 2) == b"\x1f\x8b" else whole
    with tarfile.open(path) as bundle:
        members = [each for each in bundle if each.isfile() and each.size]
        # The library takes a header that is cut off or missing for the end.
        assert bundle.fileobj is not None
        bundle.fileobj.seek(bundle.offset)
        if bundle.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError(_("it has no end mark"))
    return name, [
        File(
            f"{name}/{each.name}",
            f"/vsisubfile/{each.offset_data}_{each.size},{whole}",
            partial(_read_tar, path, each),
        )
        for each in members
    ]


def _read_file(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(min(size, os.fstat(file.fileno()).st_size))


def _read_zip(path: Path, member: str, size: int) -> bytes:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return file.read(size)


def _read_tar(path: Path, member: tarfile.TarInfo, size: int) -> bytes:
    with tarfile.open(path) as bundle:
        file = bundle.extractfile(member)
        return file.read(size) if file else b""
