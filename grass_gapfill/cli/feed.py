"""The products of the command's input, each of which is decoded when it is needed."""

import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import astuple
from functools import cache
from pathlib import Path
from typing import Any

from grass_gapfill.cli.inputs import ReadingPlan
from grass_gapfill.core.archive import BandInfo, Date
from grass_gapfill.core.errors import inform
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import Window
from grass_gapfill.io.products.decoding import Decoded
from grass_gapfill.io.products.downloads import Job
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.prepare.bands.resolving import identified
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.prepare.overpasses import Overpass, overpasses
from grass_gapfill.translation import _


class ProductFeed:
    def __init__(
        self, plan: ReadingPlan, nodata: Sequence[float], stored: Mapping[str, Any]
    ) -> None:
        """`stored` are the `notes` of the series that is appended to, if any."""
        self._plan = plan
        self._nodata = nodata
        files = cache(_state_of)
        self._stamps = {_name(job): _stamp(job, files) for job in plan.jobs}
        void = set(stored.get("void", ())).intersection(self._stamps.values())
        self._jobs = {
            _name(job): job for job in plan.jobs if self._stamps[_name(job)] not in void
        }
        self._decoded: dict[str, Decoded] = {}
        self._archive: tuple[set[str], PreparedArchive] | None = None
        self.notes: dict[str, Any] = {"crs": plan.crs, "void": sorted(void)}
        """The grid, and the stamps of the products that have no data on it."""
        if "grid" in stored:
            self.notes["grid"] = stored["grid"]
            self.dates = self._outline()
        else:
            self._decode(self._jobs)
            self.notes["grid"] = astuple(plan.grid(self._decoded.values()))

    @property
    def grid(self) -> Extent:
        return Extent(*self.notes["grid"])

    def stamp(self, date: Overpass) -> int | None:
        stamps = [self._stamps[name] for name in _products([date])]
        return None if None in stamps else zlib.crc32(repr(stamps).encode())

    def read(self, dates: Sequence[Overpass]) -> PreparedArchive:
        self._decode(names := set(_products(dates)))
        # An archive needs a date, and takes the tiles of a lone one for a film.
        others = [x for x in self.dates if _products([x])[0] not in names]
        alive = [name for name in self._jobs if name in names]
        if others and (not alive or (len(dates) == 1 and len(alive) > 1)):
            return self.read([*dates, others[-1]])
        if not (self._archive and self._archive[0] == set(alive)):
            source = self._plan.archive([self._decoded[x] for x in alive], self.grid)
            self._archive = set(alive), PreparedArchive(source, self._nodata)
        return self._archive[1]

    def close(self) -> None:
        """Report the products that were not read, and the ground that was left out."""
        if self._decoded:
            whole = Window.of(self.grid.shape)
            wanted = self.grid.covering(self._plan.grid(self._decoded.values()))
            if wanted & whole != wanted:
                inform(_("The series keeps its grid, beyond which some products reach"))
        for name in self._jobs:
            if name not in self._decoded:
                self._plan.downloads.report(name, "kept")

    def _decode(self, names: Collection[str]) -> None:
        jobs = [
            self._jobs[x] for x in self._jobs if x in names and x not in self._decoded
        ]
        downloads = self._plan.downloads
        self._decoded |= {x.chosen.name: x for x in self._plan.decode(jobs)}
        outside = {x["product"] for x in downloads.reports if x["status"] == "outside"}
        for name in {_name(job) for job in jobs} - self._decoded.keys():
            del self._jobs[name]
            if name in outside and self._stamps[name] is not None:
                self.notes["void"].append(self._stamps[name])
        self._plan.check_any(has_any=bool(self._jobs))
        self.dates = self._outline()

    def _outline(self) -> list[Overpass]:
        """The dates as they will be, from the products' headers."""
        jobs = sorted(self._jobs.values(), key=lambda job: job[0].chosen.time)
        dates = [identified(_date(job)) for job in jobs]
        bands = [band for date in dates for band in date.bands]
        labels = {band.label for band in bands}
        quality = {x.label for x in bands if x.coding or is_quality_name(x.label)}
        return overpasses(dates, sorted(labels - quality or labels))


def _name(job: Job) -> str:
    return job[0].chosen.name


def _date(job: Job) -> Date:
    decoder = job[0]
    bands = (
        BandInfo(
            name=decoder.chosen.name,
            extent=decoder.extent.part(decoder.part),
            label=label,
            encoding=band.encoding,
        )
        for label, band in decoder.chosen.bands.items()
    )
    return Date(Time(decoder.chosen.time), tuple(bands))


def _products(dates: Sequence[Overpass]) -> list[str]:
    bands = (band for date in dates for band in date.parts.bands)
    return list(dict.fromkeys(band.name for band in bands))


def _stamp(job: Job, state_of: Callable[[str], object]) -> int | None:
    """Of its files and of how they are read. None if a file cannot be told."""
    decoder = job[0]
    chosen, reading = decoder.chosen, decoder.reading
    sources = [x for copy in job for x in copy.chosen.sources]
    states = [x.container.remote or state_of(x.container.path) for x in sources]
    if None in states:
        return None
    facts = (
        chosen.name,
        states,
        [(label, band.encoding, band.units) for label, band in chosen.bands.items()],
        (reading.scale, reading.gap_values, decoder.extent, decoder.part),
    )
    return zlib.crc32(repr(facts).encode())


def _state_of(location: str) -> object:
    """The sizes and times of a file, the archive that holds it, or a folder's files."""
    path = Path(location)
    if not path.exists():
        holder = next((each for each in path.parents if each.exists()), path)
        return _state_of(str(holder)) if holder.is_file() else None
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [(x.st_size, x.st_mtime_ns) for x in map(Path.stat, files)]
