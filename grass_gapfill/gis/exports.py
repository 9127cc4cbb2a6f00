"""From the name of a map, a group or a dataset to the images that it stands for."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import dateutil.parser
import numpy as np

from grass_gapfill.core.errors import GapfillError, InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import View, as_floats, cropped
from grass_gapfill.core.result import OUTPUT, ResultBand
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import Window
from grass_gapfill.gis.inputs import read_maps
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.modules import call
from grass_gapfill.gis.series.database import Database, Entry, open_database
from grass_gapfill.gis.series.finished import check_whole, manifest_of
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _

_TIMESTAMP = re.compile(r"\d+ [A-Z][a-z]{2} \d{3,4}(?: \d\d:\d\d(?::\d\d)?)?")


@dataclass(frozen=True)
class Export:
    """The content of one file."""

    bands: Sequence[tuple[str, Sequence[MapInfo]]]
    """The name and the tiles of each."""
    time: Time | None

    @property
    def maps(self) -> list[MapInfo]:
        return [info for _name, tiles in self.bands for info in tiles]

    def read(self, space: Workspace, extent: Extent | None) -> list[ResultBand]:
        """In an extent, or else in the region."""
        grids, bands = iter(read_maps(space, self.maps, None, extent)), []
        for name, maps in self.bands:
            tiles = [next(grids) for _info in maps]
            cells = View(_patched, np.dtype(float), tiles) if tiles[1:] else tiles[0]
            bands.append(
                ResultBand(cells, replace(maps[0], label=name), labels_of(maps[0]))
            )
        return bands


Kinds = Mapping[str, Export]
"""An image, and what goes with it."""


def maps_in(images: Iterable[Mapping[Any, Export]]) -> list[MapInfo]:
    return [info for each in images for export in each.values() for info in export.maps]


def stored_date(space: Workspace, kinds: Kinds, extent: Extent | None) -> StoredDate:
    """On an extent, or else on the region."""

    def load(kind: str, places: Sequence[int], window: Window) -> list[ResultBand]:
        some = replace(
            kinds[kind], bands=[kinds[kind].bands[place] for place in places]
        )
        bands = some.read(space, extent and extent.part(window))
        return [
            replace(
                x,
                cells=x.cells if extent else cropped(x.cells, window),
                info=infos[kind][n],
            )
            for x, n in zip(bands, places, strict=True)
        ]

    infos = {
        # The maps of a dataset without labels are one band, whatever their names.
        kind: [
            replace(maps[0], label=maps[0].label or "value")
            for _name, maps in export.bands
        ]
        for kind, export in kinds.items()
    }
    time = kinds[OUTPUT].time
    assert time is not None
    history = space.mapset.history(kinds[OUTPUT].maps[0].full_name)
    return StoredDate(time, infos, load, history)


class Finder:
    def __init__(self, space: Workspace) -> None:
        self._space, self._describe = space, space.rasters.describe

    def kind_of(self, name: str) -> str:
        """As type= has it."""
        tests = {
            "raster": self._is_map,
            "group": self._is_group,
            "strds": self._is_dataset,
        }
        kinds = [kind for kind, test in tests.items() if test(name)]
        if not kinds:
            raise InputError(
                _("No map, group or dataset <{}> found: see g.list and t.list").format(
                    name
                )
            )
        if kinds[1:]:
            raise InputError(
                _("<{}> is ambiguous: add type={}").format(
                    name, " or type=".join(kinds)
                )
            )
        return kinds[0]

    def image(self, name: str, kind: str = "") -> Export:
        """Of a map or a group."""
        is_group = kind == "group" or (not kind and self._is_group(name))
        maps = self._describe(self._space.rasters.group(name) if is_group else [name])
        bands = [(info.label or info.name, [info]) for info in maps]
        return Export(bands, _time_of(maps[0]))

    def dates(self, name: str, where: str = "") -> list[Export]:
        """Of a dataset."""
        dates: defaultdict[object, list[Entry]] = defaultdict(list)
        for entry in self.database.entries(self.database.require(name).name, where):
            dates[entry.time.start].append(entry)
        return [
            Export(self._bands(date_bands), date_bands[0].time)
            for date_bands in dates.values()
        ]

    def series(self, names: Mapping[str, str], where: str) -> dict[Time, Kinds]:
        """Of datasets by kind. The condition selects among the results."""
        name = names[OUTPUT]
        dates = {x.time: {OUTPUT: x} for x in self.dates(name, where) if x.time}
        if not dates and not where:
            raise InputError(_("The dataset <{}> is empty").format(name))
        if not dates:
            message = _("No map of <{}> is selected: check where= with t.rast.list")
            raise InputError(message.format(name))
        for kind in (kind for kind in names if kind != OUTPUT):
            others = {
                date.time.start: date for date in self.dates(names[kind]) if date.time
            }
            for time, date_bands in dates.items():
                if time.start not in others:
                    message = _("{}={} has no map for {}")
                    raise InputError(message.format(kind, names[kind], time.start))
                date_bands[kind] = others[time.start]
        maps = {str(time.start): maps_in([kinds]) for time, kinds in dates.items()}
        check_whole(self._space.mapset, self.database, name, maps, where)
        return dict(dates)

    def made_with(self, name: str, kind: str) -> str:
        """The dataset of a kind that r.gapfill.series has made with that of results."""
        dataset = self.database.require(name)
        manifest = manifest_of(self._space.mapset, dataset)
        if not (manifest and kind in manifest.settings):
            return ""
        return f"{manifest.settings[kind]}@{dataset.name.partition('@')[2]}"

    def _bands(self, entries: Sequence[Entry]) -> list[tuple[str, Sequence[MapInfo]]]:
        bands: defaultdict[str, list[MapInfo]] = defaultdict(list)
        for entry, info in zip(
            entries, self._describe([e.name for e in entries]), strict=True
        ):
            tiles = bands[entry.label or info.name]
            tiles.append(replace(info, label=entry.label))
            if info.encoding != tiles[0].encoding:
                raise InputError(
                    _(
                        "<{}> and <{}> are one band at one time, on different scales: "
                        "export their groups, or choose one with where="
                    ).format(tiles[0].name, info.name)
                )
        return list(bands.items())

    @cached_property
    def database(self) -> Database:
        return open_database(self._space.cleanups)

    def _is_map(self, name: str) -> bool:
        with suppress(GapfillError):
            return bool(self._describe([name]))
        return False

    def _is_group(self, name: str) -> bool:
        with suppress(GapfillError):
            return bool(self._space.rasters.group(name))
        return False

    def _is_dataset(self, name: str) -> bool:
        """Asking costs seconds, and makes a temporal database where there is none."""
        settings = self._space.mapset.path.parent.glob("*/VAR")
        if not any(
            os.access(p, os.R_OK) and b"TGISDB" in p.read_bytes() for p in settings
        ):
            return False
        return bool(self.database.find(name))


def _patched(*tiles: Array) -> Array:
    """Where they overlap, the first that has a value gives it."""
    return reduce(
        lambda cells, other: np.where(np.isnan(cells), other, cells),
        map(as_floats, tiles),
    )


def labels_of(info: MapInfo) -> dict[int, str]:
    """By category."""
    text = call("r.category", map=info.full_name) if info.has_labels else ""
    lines = (line.partition("\t") for line in text.splitlines())
    return {
        int(key): label
        for key, _, label in lines
        if label and key.lstrip("-").isdecimal()
    }


def _time_of(info: MapInfo) -> Time | None:
    """From an absolute timestamp that has a day."""
    with suppress(GapfillError, ValueError):
        stamps = _TIMESTAMP.findall(call("r.timestamp", map=info.full_name))
        return Time(*map(dateutil.parser.parse, stamps)) if stamps else None
    return None
