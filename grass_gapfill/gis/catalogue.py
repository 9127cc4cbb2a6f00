"""The dataset, groups and saved region of an import.

The maps are the only record: the title of each begins with the name of its product.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import astuple
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import grass.script as gs

from grass_gapfill.core.errors import OutputError, warn
from grass_gapfill.core.extent import Extent, enclosing
from grass_gapfill.core.times import Time
from grass_gapfill.engine.scratch import DiskGrid, disposable
from grass_gapfill.gis.maps import MapInfo, Metadata
from grass_gapfill.gis.modules import call
from grass_gapfill.gis.outputs import Outputs
from grass_gapfill.gis.series.database import Dataset, dataset_name, open_database
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import check_apart
from grass_gapfill.io.products.decoding import Decoded
from grass_gapfill.io.products.downloads import lie_far_apart
from grass_gapfill.translation import _

_DESCRIPTION = "Imported by r.gapfill.import"


class Catalogue:
    def __init__(self, space: Workspace, name: str, inputs: Collection[Path]) -> None:
        """Waits for any other import.

        The dataset and the saved region must be an import's, or may give way.
        """
        self._space = space
        self._mapset = space.mapset
        self.name = dataset_name(space.mapset, name)
        self._dataset = Dataset(f"{self.name}@{self._mapset.name}", "", _DESCRIPTION)
        self._inputs = inputs
        self._database = open_database(space.cleanups)
        space.lock(self.name)
        self.maps: defaultdict[str, list[MapInfo]] = defaultdict(list)
        """By product."""
        pattern = re.compile(rf"{self.name}(_\d+){{3,4}}\.\w+")
        names = sorted(
            path.name for path in self._mapset.path.glob(f"cellhd/{self.name}_*")
        )
        for info in self._describe(filter(pattern.fullmatch, names)):
            if info.encoding:
                self.maps[info.title.partition(" ")[0]].append(info)

        found = self._database.find(self._dataset.name)
        self._exists = bool(found and found.description == _DESCRIPTION)
        entries = self._database.entries(self._dataset.name) if self._exists else ()
        self._registered = {each.name for each in entries}
        is_saved = (self._mapset.path / "windows" / self.name).exists()
        has_region = is_saved and not self.maps
        self._had_region = is_saved and bool(self.maps)
        if not (self._exists or gs.overwrite()) and (found or has_region):
            what = _("Dataset <{}>") if found else _("Saved region <{}>")
            message = _(
                "{} exists, and is no import's: give another name, or add --overwrite"
            )
            raise OutputError(message.format(what.format(self.name)))

    @property
    def extents(self) -> list[Extent]:
        return [info.extent for maps in self.maps.values() for info in maps]

    def group_of(self, product: str) -> str | None:
        return next(
            (info.name.partition(".")[0] for info in self.maps.get(product, ())), None
        )

    def has(self, product: str) -> bool:
        """Whether the product has maps, and none was removed since."""
        names = {info.full_name for info in self.maps.get(product, ())}
        return bool(names) and names >= self._registered_of(self.group_of(product))

    def lacking(self, product: str) -> set[str]:
        """The files that it did not have when it was imported."""
        file = self._mapset.extra_file(self.maps[product][0].full_name, "lacking")
        return set(file.read_text().split()) if file.exists() else set()

    def lacks_registration(self, product: str) -> bool:
        """As after a run that was killed."""
        return not self._registered >= {info.full_name for info in self.maps[product]}

    def add(self, decoded: Decoded, history: tuple[str, ...], older: str) -> str:
        """Write and register a product, over its maps or an older one's; give its
        group.
        """
        product, time = decoded.chosen.name, decoded.chosen.time
        before = product if product in self.maps else older
        group = self.group_of(before) or self._free_name(time)
        names = [f"{group}.{b.label}" for b in decoded.bands]
        old = self.maps.pop(before, [])
        if files := list(filter(None, map(self._mapset.external_file, names))):
            check_apart(files, self._inputs)
        outputs = Outputs(self._space)
        outputs.claim_group(group, names, replace=True)
        for name, band in zip(names, decoded.bands, strict=True):
            metadata = Metadata(
                band.name, band.label, band.units, history=history,
                encoding=band.encoding, footprint=band.footprint, extent=band.extent,
                excluded=band.excluded, lacking=decoded.chosen.lacking,
                long_name=band.long_name,
            )  # fmt: skip
            outputs.claim_map(name, replace=any(info.name == name for info in old))
            outputs.add(name, disposable(cast(DiskGrid, band.cells)), metadata)
        outputs.publish(quietly=True)
        self.maps[product] = self._describe(names)
        if surplus := sorted({info.name for info in old}.difference(names)):
            call("g.remove", flags="f", type="raster", name=surplus)
        self.register(product, time)
        return group

    def register(self, product: str, time: datetime) -> None:
        if not self._exists:
            self._database.create(self._dataset, "Satellite products, with gaps marked")
            self._exists = True
        names = [info.full_name for info in self.maps[product]]
        self._unregister(self._registered_of(self.group_of(product)).difference(names))
        self._database.register(self._dataset.name, names, Time(time))
        self._registered.update(names)

    def withdraw(self, product: str) -> None:
        """Its maps stay, but leave the dataset."""
        self._unregister(self._registered_of(self.group_of(product)))
        self.maps.pop(product, None)

    def close(self, *, keeps_region: bool = False) -> bool:
        """Bring the dataset's extent and the saved region up to date.

        Whether that is of use.
        """
        self._database.summarise(self._dataset.name)
        if keeps_region and self._had_region:
            return True
        region = enclosing(self.extents)
        keys = "n", "s", "e", "w", "nsres", "ewres"
        figures = *astuple(region)[:4], *region.cell
        cells: dict[str, Any] = dict(zip(keys, figures, strict=True))
        call("g.region", flags="u", overwrite=True, save=self.name, **cells)
        if is_sparse := lie_far_apart(self.extents):
            warn(
                _(
                    "The products lie far apart, and the region <{}> has {} x {} "
                    "cells: set a region of your study area instead"
                ).format(self.name, region.rows, region.columns)
            )
        return not is_sparse

    def _unregister(self, names: set[str]) -> None:
        if names:
            self._database.unregister(self._dataset.name, sorted(names))
        self._registered -= names

    def _describe(self, names: Iterable[str]) -> list[MapInfo]:
        return self._space.rasters.describe(
            [f"{name}@{self._mapset.name}" for name in names]
        )

    def _registered_of(self, group: str | None) -> set[str]:
        return {name for name in self._registered if name.startswith(f"{group}.")}

    def _free_name(self, time: datetime) -> str:
        """One that no map has, and no group but one whose maps are gone."""
        day, mapset = f"{self.name}_{time:%Y_%m_%d}", self._mapset.path

        def is_free(name: str) -> bool:
            group = mapset / "group" / name / "REF"
            members = group.read_bytes().splitlines() if group.exists() else []
            is_ours = all(member.startswith(f"{name}.".encode()) for member in members)
            return is_ours and not any(mapset.glob(f"cellhd/{name}.*"))

        further = (f"{day}_{number}" for number in itertools.count(2))
        return next(filter(is_free, itertools.chain([day], further)))
