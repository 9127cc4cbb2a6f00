"""The files in folders and archives.

No archive is unpacked: GDAL reads its members in place.
"""

import os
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
from grass_gapfill.io.gdal import Raster, address
from grass_gapfill.io.products.layers import Container
from grass_gapfill.io.products.sensors import recognise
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
    address: str
    """As GDAL opens it."""
    read: Callable[[int], bytes]
    """Gives so many of its first bytes."""
    archive: str = ""
    """The path of that which holds it, if any."""

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    @property
    def ending(self) -> str:
        return Path(self.name).suffix.lower()

    def open(self, *_part: object) -> AbstractContextManager[Raster]:
        """A failed download may leave a login page, which GDAL tries in any format."""
        if self.head(4) not in _SIGNATURES:
            raise InputError(_("{} is no image: download it again").format(self.name))
        return rasterio.open(self.address)

    def text(self) -> str:
        return self.head(_LONGEST_TEXT).decode("utf-8-sig", "replace")

    def head(self, size: int) -> bytes:
        try:
            return self.read(size)
        except _FAULTS as error:
            message = _("{} cannot be read ({})")
            raise InputError(message.format(self.name, error)) from None


def list_files(given: Path, scratch: Path, complain: Complaint) -> Iterator[File]:
    def unreadable(error: OSError) -> None:
        message = _("it cannot be read ({})")
        complain(str(error.filename), message.format(error.strerror))

    for path in _files(given, unreadable):
        try:
            files = _contents(path, scratch)
        except (PermissionError, FileNotFoundError) as error:
            unreadable(error)
        except _FAULTS as error:
            cause = str(error).partition("\n")[0].rstrip(":")
            message = _("it is cut off or damaged ({}): download it again")
            complain(path.name, message.format(cause))
        else:
            yield from (file for file in files if not file.name.startswith("."))


def plain_file(path: Path, scratch: Path) -> File:
    return File(path.as_posix(), address(path, scratch), partial(_read_file, path))


def _files(path: Path, unreadable: Callable[[OSError], None]) -> Iterator[Path]:
    """Those in a folder; or a file, with the others of its product.

    A Zarr cube counts as one.
    """
    path = Path(os.path.abspath(path))  # noqa: PTH100 A link's own name may be the product's.
    if not path.is_dir():
        if _is_archive(path):
            yield path
        elif found := recognise(path.name):
            product, others = found[1][0].upper(), sorted(path.parent.iterdir())
            yield from (other for other in others if product in other.name.upper())
        else:
            if recognise(path.parent.name):
                yield from _files(path.parent, unreadable)
            yield path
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
        folders[:] = sorted(x for x in folders if not x.startswith(".r.gapfill."))
        yield from (Path(folder, x) for x in sorted(names) if not x.startswith("."))


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith((".zip", ".tar", ".tar.gz", ".tgz"))


def _contents(path: Path, scratch: Path) -> list[File]:
    """The files of an archive; or a plain file."""
    name, whole = path.as_posix(), address(path, scratch)
    if not _is_archive(path):
        if recognise(name):
            path.stat()  # A broken link among a product's files is told of.
        return [plain_file(path, scratch)] if path.is_file() or path.is_dir() else []
    files = []
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            for entry in archive.namelist():
                place = f"/vsizip/{whole}/{entry}"
                read = partial(_read_zip, path, entry)
                files.append(File(f"{name}/{entry}", place, read, name))
        return files
    whole = f"/vsigzip/{whole}" if _read_file(path, 2) == b"\x1f\x8b" else whole
    with tarfile.open(path) as bundle:
        for member in (each for each in bundle if each.isfile() and each.size):
            place = f"/vsisubfile/{member.offset_data}_{member.size},{whole}"
            read = partial(_read_tar, path, member)
            files.append(File(f"{name}/{member.name}", place, read, name))
        # The library takes a header that is cut off or missing for the end.
        assert bundle.fileobj is not None
        bundle.fileobj.seek(bundle.offset)
        if bundle.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError(_("it has no end mark"))
    return files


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
