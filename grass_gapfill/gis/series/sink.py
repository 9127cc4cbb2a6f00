"""Space-time raster datasets as the sink of a series, one for each kind of result."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any, cast

from grass_gapfill.core.categories import UNOBSERVED
from grass_gapfill.core.errors import OptionError
from grass_gapfill.core.result import (
    KINDS,
    OUTPUT,
    PROBABILITY,
    SOURCE,
    SUSPECT,
    UNCERTAINTY,
    Request,
    Result,
    ResultBand,
    draw_kinds,
    has_bands,
    is_draw,
)
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sink import Manifest, Stamp
from grass_gapfill.core.times import ResultTimes
from grass_gapfill.core.window import Window
from grass_gapfill.gis.maps import SOURCES, STANDARD_ERROR, SUSPECTS, MapInfo, Metadata
from grass_gapfill.gis.outputs import Outputs
from grass_gapfill.gis.series import migration
from grass_gapfill.gis.series.database import Database, Dataset, dataset_name
from grass_gapfill.gis.series.finished import DESCRIPTION, UNFINISHED, manifest_file
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import write_file
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.requests import make_requests
from grass_gapfill.translation import _

_SUFFIXES = {OUTPUT: "", UNCERTAINTY: "_se"}
_TITLES = {
    SOURCE: SOURCES,
    SUSPECT: SUSPECTS.title,
    PROBABILITY: "Percent probability of contamination",
}


class DatasetSink:
    is_thread_safe = False
    """Only the main thread can hold an interrupt back while GRASS renames maps."""

    def __init__(
        self,
        space: Workspace,
        database: Database,
        archive: PreparedArchive,
        inputs: Mapping[str, str],
        typed: Mapping[str, str],
    ) -> None:
        """`inputs` are the full names of those datasets, and `typed` the options.

        Waits for any other run that writes the outputs.
        """
        self._space, self._database, self._archive, self._typed = (
            space,
            database,
            archive,
            typed,
        )
        mapset = space.mapset
        datasets = {
            kind: dataset_name(mapset, typed[kind]) for kind in KINDS if typed[kind]
        }
        draws = draw_kinds(int(typed.get("draws") or 0))
        datasets |= {kind: f"{datasets[OUTPUT]}_{kind}" for kind in draws}
        self._datasets = {
            kind: f"{name}@{mapset.name}" for kind, name in datasets.items()
        }
        for kind, name in self._datasets.items():
            if name in inputs.values() or [*self._datasets.values()].count(name) > 1:
                message = _("Dataset <{}> is named twice: give {}= another name")
                raise OptionError(message.format(datasets[kind], kind))
        for name in sorted(datasets.values()):
            space.lock(name)
        self.name, self._basename = (
            datasets[OUTPUT],
            typed["basename"] or datasets[OUTPUT],
        )
        self.settings = {
            **inputs,
            **datasets,
            "basename": self._basename,
            "region": astuple(archive.grid),
        }
        self._path = manifest_file(mapset, self._datasets[OUTPUT])
        self._found = {
            kind: database.find(name) for kind, name in self._datasets.items()
        }
        self._entries = {
            kind: {
                e.name: (e.time.start, e.label)
                for e in (database.entries(d.name) if d else ())
            }
            for kind, d in self._found.items()
        }
        """The time and label of the registered maps."""

    def mention(self, name: str) -> str:
        return (
            _("Dataset <{}>") if name == self.name else _("Raster map <{}>")
        ).format(name)

    def names(self, request: Request) -> dict[str, list[str]]:
        stem = f"{self._basename}_{request.time.suffix}"
        return {
            kind: [
                f"{stem}{'_' * bool(k)}{k}{_SUFFIXES.get(kind, f'_{kind}')}"
                for k in _labels(request, kind)
            ]
            for kind in self._datasets
        }

    def history(self, name: str) -> str | None:
        mapset = self._space.mapset
        if not (mapset.path / "cell" / name).exists():
            return None
        return migration.with_stamp(mapset.history(name), self.name, name)

    def read(self, request: Request, kind: str, window: Window) -> list[Array]:
        rasters = self._space.rasters
        return [
            rasters.sample(i, [window])
            for i in rasters.describe(self._full(request)[kind])
        ]

    def load(self, settings: Mapping[str, Any]) -> Manifest | None:
        if not (
            descriptions := {
                found.description for found in self._found.values() if found
            }
        ):
            return None
        content = self._path.read_bytes() if self._path.exists() else b""
        stored = Manifest.parse(content, self.mention(self.name))
        old = DESCRIPTION.format(migration.old_digest(self._typed, settings))
        plain = {each.removesuffix(UNFINISHED) for each in descriptions}
        if stored:
            return stored if plain <= {_description(stored), old} else Manifest({})
        if plain != {old}:
            return Manifest({})
        results = {
            each: self.names(each)[OUTPUT]
            for each in make_requests(self._archive, ResultTimes())
        }
        stored = migration.from_version_2(self._path, settings)
        stored = stored or migration.from_version_1(
            self._space.mapset, self._archive, results, settings
        )
        return replace(stored, finished=descriptions == {old})

    def check(self, names: Collection[str]) -> None:
        inputs = (
            cast(MapInfo, info)
            for date in self._archive.dates
            for info in date.parts.bands
        )
        outputs = Outputs(self._space, inputs)
        for name in names:
            outputs.claim_map(name, replace=True)

    def begin(self, manifest: Manifest, kept: Collection[Request]) -> None:
        self._path.parent.mkdir(exist_ok=True)
        write_file(self._path, bytes(manifest))
        unit, description = (
            self._archive.dates[0].time.unit,
            _description(manifest) + UNFINISHED,
        )
        # A run may have ended between making maps and registering them.
        was_cut_off = any(
            d.description.endswith(UNFINISHED) for d in self._found.values() if d
        )
        for kind, name in self._datasets.items():
            if (found := self._found[kind]) and found.unit == unit:
                self._database.describe(name, description)
            else:
                what = "cloud masks" if self._typed.get("strds") else "restored"
                title = f"{self._typed['input']}, {what}"
                self._database.create(Dataset(name, unit, description), title)
                self._entries[kind].clear()
        for request in kept:
            if was_cut_off or not self.is_registered(request):
                self.register(request)

    def write(self, result: Result, stamp: Stamp, _runner: Runner) -> None:
        outputs = Outputs(self._space)
        for kind, names in self.names(result.request).items():
            for name, band in zip(names, result.bands[kind], strict=True):
                outputs.claim_map(
                    name, replace=stamp.may_replace(name, self.history(name))
                )
                history = *result.history, stamp.line(name)
                outputs.add(
                    name,
                    band.cells,
                    replace(_metadata(result, kind, band), history=history),
                )
        outputs.publish(quietly=True)

    def register(self, request: Request) -> None:
        """In the place of any older maps with its time and labels."""
        for kind, names in self._full(request).items():
            self._database.register(self._datasets[kind], names, request.time)
            keys = [(request.time.start, label) for label in _labels(request, kind)]
            self._unregister(
                kind,
                [
                    n
                    for n, key in self._entries[kind].items()
                    if key in keys and n not in names
                ],
            )

    def is_registered(self, request: Request) -> bool:
        return all(
            {*names} <= self._entries[k].keys()
            for k, names in self._full(request).items()
        )

    def close(self, manifest: Manifest, is_stale: Callable[[str], bool]) -> None:
        for kind, entries in self._entries.items():
            self._unregister(
                kind, [name for name in entries if is_stale(name.partition("@")[0])]
            )
        self._database.summarise(*self._datasets.values())
        write_file(self._path, bytes(manifest))
        for name in self._datasets.values():
            self._database.describe(name, _description(manifest))

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: vars(self)[key] for key in ("_space", "_datasets", "_basename", "name")
        }

    def _full(self, request: Request) -> dict[str, list[str]]:
        mapset = self._space.mapset.name
        return {
            k: [f"{name}@{mapset}" for name in kind_names]
            for k, kind_names in self.names(request).items()
        }

    def _unregister(self, kind: str, names: list[str]) -> None:
        if names:
            self._database.unregister(self._datasets[kind], names)
        for name in names:
            del self._entries[kind][name]


def _labels(request: Request, kind: str) -> Sequence[str]:
    return request.labels if has_bands(kind) else [""]


def _description(manifest: Manifest) -> str:
    settings = json.dumps(manifest.settings, sort_keys=True).encode()
    return DESCRIPTION.format(hashlib.sha256(settings).hexdigest()[:12])


def _metadata(result: Result, kind: str, band: ResultBand) -> Metadata:
    info, time = cast(MapInfo, band.info), result.request.time
    kind = OUTPUT if is_draw(kind) else kind
    if kind == OUTPUT and UNOBSERVED in band.categories:
        kind = SUSPECT
    metadata = {
        OUTPUT: Metadata.like(info),
        UNCERTAINTY: STANDARD_ERROR.metadata(info),
    }.get(kind)
    if not metadata:
        metadata = Metadata(_TITLES[kind], categories=band.categories)
    elif not result.observed:
        what = "Interpolated" if kind == OUTPUT else "Standard error"
        metadata = replace(metadata, title=f"{what} at {time.text}")
    # A time of another date must not stay on the map if the run ends before it is
    # registered.
    is_dated = result.observed and result.observed.start == time.start
    return replace(metadata, timestamp_of=info if is_dated else None)
