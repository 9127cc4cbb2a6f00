"""The temporal database, through grass.temporal. This runs as a `Service`.

Each temporal tool takes two seconds to start, and t.register then goes through all the
maps of its dataset. Here a date costs the same few milliseconds however many there are.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from grass.exceptions import FatalError

from grass_gapfill.core.errors import (
    GapfillError,
    InputError,
    OptionError,
    ResourceError,
    printable,
)
from grass_gapfill.core.times import Time
from grass_gapfill.engine.service import Proxy, Service
from grass_gapfill.gis.mapset import Mapset
from grass_gapfill.translation import _


@dataclass(frozen=True)
class Dataset:
    name: str
    unit: str
    """Of relative time; empty for absolute time."""
    description: str = ""


@dataclass(frozen=True)
class Entry:
    """A registered map."""

    name: str
    """With its mapset."""
    time: Time
    label: str


def dataset_name(mapset: Mapset, given: str) -> str:
    """That of an output, without the mapset."""
    if not re.fullmatch(r"[A-Za-z]\w{0,199}", name := mapset.local(given), re.ASCII):
        raise OptionError(
            _("<{}> cannot name a dataset: use letters, digits and _").format(name)
        )
    return name


class Database:
    def __init__(self, command: list[str]) -> None:
        """`command` is what the history of a changed dataset will show."""
        from grass.lib import ctypes_loader

        # Left to itself, the loader spends half a second asking the linker for this
        # folder.
        ctypes_loader.add_library_search_dirs([str(Path(os.environ["GISBASE"], "lib"))])
        import grass.temporal

        # The library takes each ? in a stored text for a placeholder of SQL.
        sys.argv = [word.replace("?", "%3F") for word in command]
        self._tgis = grass.temporal
        self._link: Any = None
        self._changed: dict[str, Any] = {}
        """The datasets whose extent and count of maps are out of date."""

    def find(self, name: str) -> Dataset | None:
        with self._connected():
            try:
                found = self._tgis.open_old_stds(name, "strds", self._link)
            except FatalError:
                self._link = None  # The library closes it on an error.
                return None
            return Dataset(
                found.get_id(), _unit(found), found.metadata.get_description() or ""
            )

    def require(self, name: str) -> Dataset:
        if not (found := self.find(name)):
            message = _(
                "Space-time raster dataset <{}> not found: t.list shows those there are"
            )
            raise InputError(message.format(name))
        return found

    def entries(self, name: str, where: str = "") -> list[Entry]:
        """In order of time."""
        with self._connected(
            _("Cannot list the maps of <{}>: check where= with t.rast.list").format(
                name
            )
        ):
            dataset, columns = self._open(name), "id,start_time,end_time,semantic_label"
            rows = dataset.get_registered_maps(
                columns, where, "start_time,id", self._link
            )
        unit = _unit(dataset)
        return [
            Entry(row[0], Time(row[1], row[2], unit), row[3] or "")
            for row in rows or ()
        ]

    def create(self, dataset: Dataset, title: str) -> None:
        """Make an empty dataset, in the place of any that has its name."""
        kind = "relative" if dataset.unit else "absolute"
        with self._connected():
            self._tgis.open_new_stds(
                dataset.name,
                "strds",
                kind,
                title,
                dataset.description,
                "mean",
                self._link,
                True,
            )

    def describe(self, name: str, description: str) -> None:
        with self._connected():
            dataset = self._open(name)
            dataset.metadata.set_description(description)
            dataset.metadata.update(self._link)

    def register(self, dataset: str, maps: list[str], time: Time) -> None:
        """Enter maps, which may be registered already, with what they now hold."""
        with self._connected():
            for name in maps:
                raster = self._tgis.RasterDataset(name)
                if known := raster.is_in_db(self._link):
                    raster.select(self._link)
                    if raster.is_time_relative() != bool(time.unit):
                        raster.delete(self._link)
                        raster, known = self._tgis.RasterDataset(name), False
                if known:
                    for other in filter(
                        None, raster.get_registered_stds(self._link) or ()
                    ):
                        self._change(other)
                raster.load()
                if time.unit:
                    raster.set_time_to_relative()
                    raster.set_relative_time(time.start, time.end, time.unit)
                else:
                    raster.set_time_to_absolute()
                    raster.set_absolute_time(time.start, time.end)
                self._execute(
                    (raster.update_all if known else raster.insert)(self._link, False)
                )
                if not self._change(dataset).is_map_registered(name, self._link):
                    self._change(dataset).register_map(raster, self._link)

    def unregister(self, name: str, maps: list[str]) -> None:
        with self._connected():
            for raster in map(self._tgis.RasterDataset, maps):
                raster.select(self._link)
                self._change(name).unregister_map(raster, self._link)

    def summarise(self, *names: str) -> None:
        """Bring the extents and counts of these and all changed datasets up to date."""
        with self._connected():
            for name in {*names, *self._changed}:
                self._open(name).update_from_registered_maps(self._link)
            self._changed.clear()

    def close(self) -> None:
        with suppress(GapfillError):
            if self._changed:
                self.summarise()

    def _execute(self, statements: str) -> None:
        """As one transaction, so that a kill cannot leave half a map.

        With SQLite, some releases of the library commit each statement, and others
        begin a transaction of their own. The driver does the same in all.
        """
        driver = self._link.connections[self._tgis.get_current_mapset()]
        if driver.dbmi.__name__ == "sqlite3":
            driver.cursor.executescript(f"BEGIN;\n{statements}COMMIT;")
        else:
            self._link.execute_transaction(statements)

    def _open(self, name: str) -> Any:
        return self._tgis.open_old_stds(name, "strds", self._link)

    def _change(self, name: str) -> Any:
        if name not in self._changed:
            self._changed[name] = self._open(name)
        return self._changed[name]

    @contextmanager
    def _connected(self, remedy: str = "") -> Iterator[None]:
        try:
            if self._link is None:
                if self._tgis.get_current_mapset() is None:
                    self._tgis.init(raise_fatal_error=True)
                self._link = self._tgis.SQLDatabaseInterfaceConnection()
                self._link.connect()
            yield
        except Exception as error:  # Each database driver has its own kinds.
            self._link = None
            cause = " ".join(str(error).split())
            if not remedy or "locked" in cause:
                remedy = _(
                    "The temporal database failed ({}): run the tool again when it "
                    "works"
                ).format(cause)
            raise ResourceError(remedy) from None


def _unit(dataset: Any) -> str:
    if not dataset.is_time_relative():
        return ""
    return dataset.get_relative_time_unit() or "days"


def open_database(cleanups: ExitStack) -> Database:
    """Start the process that holds the temporal library."""
    service = Service(f"{__name__}.{Database.__name__}", list(map(printable, sys.argv)))
    return cast(Database, Proxy(cleanups.enter_context(closing(service)).call))
