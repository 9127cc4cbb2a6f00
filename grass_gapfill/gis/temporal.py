"""Space-time raster datasets, through the temporal tools."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import grass.script as gs

from grass_gapfill.errors import GapfillError
from grass_gapfill.gis.modules import call

_DAYS = {"year": 365.25, "month": 30.44, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}


@dataclass(frozen=True)
class Date:
    """The maps of a dataset that share their time."""

    start: str
    end: str
    maps: dict[str, str]
    """Full names by semantic label, which is empty where there is none."""

    @property
    def text(self) -> str:
        return self.start.removesuffix(" 00:00:00")

    @property
    def suffix(self) -> str:
        """The start, as part of a map's name."""
        return re.sub(r"(?<=\d)[-:.]", "_", self.text).replace(" ", "T")


@dataclass(frozen=True)
class Dataset:
    name: str
    unit: str
    """Of relative time; empty for absolute time."""

    @classmethod
    def open(cls, name: str) -> "Dataset":
        remedy = f"Space-time raster dataset <{name}> not found: t.list shows those there are"
        info = gs.parse_key_val(call("t.info", flags="g", input=name, remedy=remedy))
        return cls(info["id"], info["unit"] if info["temporal_type"] == "relative" else "")

    def days(self, date: Date) -> float:
        if self.unit:
            return int(date.start) * _DAYS.get(self.unit.removesuffix("s"), 1 / 86400)
        return (datetime.fromisoformat(date.start) - datetime.min).total_seconds() / 86400

    def dates(self, where: str = "") -> list[Date]:
        """In order of time."""
        columns = "id,start_time,end_time,semantic_label"
        remedy = f"Cannot list the maps of <{self.name}>: check where= with t.rast.list"
        options = {"input": self.name, "columns": columns, "where": where or None}
        listing = call("t.rast.list", flags="u", remedy=remedy, **options)
        dates: dict[str, Date] = {}
        for line in listing.splitlines():
            name, start, end, label = ("" if x == "None" else x for x in line.split("|"))
            maps = dates.setdefault(start, Date(start, end, {})).maps
            if label in maps:
                raise GapfillError(
                    f"<{maps[label]}> and <{name}> have the same time and semantic label: "
                    "label the bands with r.semantic.label, and register them again"
                )
            maps[label] = name
        return [Date(d.start, d.end, dict(sorted(d.maps.items()))) for d in dates.values()]

    def history(self) -> str:
        """Its title, description and commands; empty if there is no such dataset."""
        try:
            return call("t.info", flags="h", input=self.name)
        except GapfillError:
            return ""

    def create(self, title: str, description: str) -> None:
        kind = "relative" if self.unit else "absolute"
        call(
            "t.create",
            overwrite=True,
            output=self.name,
            temporaltype=kind,
            title=title,
            description=description,
        )

    def describe(self, description: str) -> None:
        call("t.support", input=self.name, description=description)

    def register(self, names: list[str], date: Date) -> None:
        times: dict[str, Any] = {
            "start": date.start,
            "end": date.end or None,
            "unit": self.unit or None,
        }
        call("t.register", overwrite=True, input=self.name, maps=names, **times)
