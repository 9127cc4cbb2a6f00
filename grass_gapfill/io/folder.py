"""A folder of GeoTIFFs as the sink of a series: one for each date, and others beside
it.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import rasterio

from grass_gapfill.core.errors import warn
from grass_gapfill.core.grid import discard
from grass_gapfill.core.labels import labels_for
from grass_gapfill.core.result import Request, Result
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sink import Manifest, Stamp, edition_in
from grass_gapfill.core.window import Window
from grass_gapfill.io.files import beside, check_files, publish, series_of, write_file
from grass_gapfill.io.gdal import Placed, address, has_crs
from grass_gapfill.io.geotiff import Geotiff, history_of, in_spectral_order
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _


@dataclass(frozen=True)
class FolderSink:
    path: Path
    name: str
    """The beginning of the files' names."""
    kinds: tuple[str, ...]
    grid: Placed
    scratch: Path
    settings: Mapping[str, Any]
    is_final: bool = True
    """Else the files are only read again, and so are not compressed."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """They go into the manifest."""
    is_thread_safe = True

    def mention(self, name: str) -> str:
        return str(self.path / name) if name != self.name else f"{self.path / name}_*"

    def names(self, request: Request) -> dict[str, list[str]]:
        image = Path(f"{self.name}_{request.time.suffix}.tif")
        return {kind: [beside(image, kind).name] for kind in self.kinds}

    def outputs(self, request: Request) -> dict[str, Path]:
        """By kind, the files of a result that was made."""
        paths = {kind: self.path / x for kind, (x,) in self.names(request).items()}
        return {kind: path for kind, path in paths.items() if path.exists()}

    def history(self, name: str) -> str | None:
        return history_of(self.path / name, self.scratch)

    def read(self, request: Request, kind: str, window: Window) -> list[Array]:
        with rasterio.open(
            address(self.path / self.names(request)[kind][0], self.scratch)
        ) as file:
            part = (window.top, window.bottom), (window.left, window.right)
            bands = discard(
                file.read(window=part).astype(float),
                [file.nodata] if file.nodata is not None else [],
            )
            labels = list(labels_for(filter(None, file.descriptions)).values())
        return [bands[labels.index(k)] for k in request.labels if k in labels] or list(
            bands
        )

    def load(self, _settings: Mapping[str, Any]) -> Manifest | None:
        stored = stored_manifest(self.path, self.name)
        if stored and self._has_other_crs(stored.edition):
            return replace(stored, inputs={**stored.inputs, "crs": 0})
        return stored

    def check(self, names: Collection[str]) -> None:
        check_files(self.path / name for name in names)

    def begin(self, manifest: Manifest, _kept: Collection[Request]) -> None:
        write_file(self._manifest, bytes(replace(manifest, notes=self.notes)))

    def write(self, result: Result, stamp: Stamp, runner: Runner) -> None:
        files = {}
        for kind, (name,) in self.names(result.request).items():
            bands = [
                replace(b, info=replace(b.info, name=Path(name).stem))
                for b in result.bands[kind]
            ]
            history = *result.history, stamp.line(name)
            image = Geotiff(
                in_spectral_order(bands), self.grid, result.request.time, history
            )
            write = partial(image.write, runner, self.scratch, name)
            files[self.path / name] = partial(write, is_plain=not self.is_final)
        publish(
            files, lambda path: stamp.may_replace(path.name, self.history(path.name))
        )

    def register(self, request: Request) -> None:
        """A folder lists its files itself."""

    def is_registered(self, _request: Request) -> bool:
        return False

    def close(self, manifest: Manifest, is_stale: Callable[[str], bool]) -> None:
        write_file(self._manifest, bytes(replace(manifest, notes=self.notes)))
        stamp = Stamp(self.name, "")
        others = filter(is_stale, self._files() if self.is_final else ())
        if stale := [x for x in others if stamp.edition_of(x, self.history(x))]:
            message = _(
                "{} files of an earlier run are out of date, and stay: remove them. "
                "The first is {}"
            )
            warn(message.format(len(stale), self.path / stale[0]))

    def _has_other_crs(self, edition: str) -> bool:
        """Than the results that are up to date."""
        for name in self._files():
            if edition_in(self.history(name)) == edition:
                return not has_crs(
                    address(self.path / name, self.scratch), self.grid.crs
                )
        return False

    @property
    def _manifest(self) -> Path:
        return manifest_file(self.path, self.name)

    def _files(self) -> list[str]:
        return [path.name for path in result_files(self.path, self.name)]


def manifest_file(folder: Path, series: str) -> Path:
    return folder / f".{series}.json"


def stored_manifest(folder: Path, series: str) -> Manifest | None:
    """None if the series has no files left."""
    file = manifest_file(folder, series)
    if not (file.is_file() and result_files(folder, series)):
        return None
    return Manifest.parse(file.read_bytes(), f"{folder / series}_*")


def result_files(folder: Path, series: str) -> list[Path]:
    """Those that are named like its results, whoever made them."""
    return sorted(path for path in folder.glob("*.tif") if series_of(path) == series)
