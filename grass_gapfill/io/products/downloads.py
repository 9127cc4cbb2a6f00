"""An archive of files: which products are read, on which cells, and what became of
each.
"""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from grass_gapfill.core.archive import Date
from grass_gapfill.core.conditions import given_mask
from grass_gapfill.core.errors import (
    InputError,
    OptionError,
    inform,
    listed,
    option,
    printable,
    warn,
)
from grass_gapfill.core.extent import Extent, enclosing
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import Time, match_times, midnight
from grass_gapfill.core.window import Window
from grass_gapfill.io.gdal import using_gdal
from grass_gapfill.io.grids import GridArchive
from grass_gapfill.io.products.decoding import Decoded, Decoder
from grass_gapfill.io.products.described import MASK
from grass_gapfill.io.products.finding import Product, Search
from grass_gapfill.io.products.placing import place
from grass_gapfill.io.products.selection import Reading, Selection
from grass_gapfill.io.products.sensors import superseded
from grass_gapfill.translation import _

_SPARSE = 10
"""The ratio of an extent to all its products at which they lie far apart."""
_KINDS = _("downloads, dated GeoTIFFs, a NetCDF or Zarr cube, or STAC items")

_Copies = dict[str, list[Selection]]
Job = list[Decoder]
"""For each copy of a product, the most complete first."""


class Downloads:
    def __init__(
        self,
        inputs: Sequence[str | Path],
        reading: Reading,
        runner: Runner,
        scratch: Path,
    ) -> None:
        self._reading, self._runner = reading, runner
        self.reports: list[dict[str, Any]] = []
        self.products: dict[str, list[Product]] = {}
        """The copies of each."""
        given = list(map(str, inputs))
        search = Search(reading.pattern, runner, scratch, self.fail)
        self._masks = search.masks(reading.gaps)
        self.products |= {copies[0].name: copies for copies in search.products(given)}
        self.inputs = search.inputs
        if not self.products and not self.reports:
            names = ", ".join(given)
            raise InputError(_("{} holds no product: give {}").format(names, _KINDS))

    def select(self, name: str, labels: Sequence[str] = ()) -> list[Selection] | str:
        """The copies that are whole, or what is wrong with the last."""
        reading = replace(self._reading, labels=tuple(labels or self._reading.labels))
        chosen = []
        for product in self.products[name]:
            try:
                with using_gdal(self._runner):
                    chosen.append(product.select(reading))
            except InputError as error:
                reason = str(error)
        return sorted(chosen, key=lambda each: len(each.lacking)) or reason

    def choose(self, names: Iterable[str]) -> _Copies:
        """Those of the products that are whole."""
        names, chosen = list(names), {}
        selections = self._runner.map(self.select, names)
        for name, found in zip(names, selections, strict=True):
            if isinstance(found, str):
                self.fail(name, found)
            else:
                chosen[name] = found
        if self._reading.gaps and chosen:
            return self._with_masks(chosen)
        if bare := [name for name in chosen if MASK in chosen[name][0].lacking]:
            message = _(
                "{} of {} dates, such as {}, have no quality band that is known. "
                "Clouds that are not masked in them are found when the series is "
                "filled"
            )
            tell = inform if len(bare) == len(chosen) else warn
            tell(message.format(len(bare), len(chosen), self.mention(bare[0])))
        return chosen

    def _with_masks(self, chosen: _Copies) -> _Copies:
        """With the user's masks of their time, or else of their day."""
        times = sorted({mask.time for mask in self._masks})
        starts = sorted({copies[0].time for copies in chosen.values()})
        matches = dict(zip(starts, match_times(starts, times), strict=True))
        coding, marked, lacking = given_mask(self._reading.gap_values), {}, []
        for name, copies in chosen.items():
            index = matches[copies[0].time]
            time = midnight(copies[0].time) if index is None else times[index]
            sheets = [mask for mask in self._masks if mask.time == time]
            if several := [mask.file.name for mask in sheets if len(mask.bands) > 1]:
                message = _("{} must name masks of one band, which {} is not")
                raise OptionError(message.format(option("gaps"), several[0]))
            flags = [(mask.bands[0].source, coding) for mask in sheets]
            marked[name] = [replace(x, masks=[*x.masks, *flags]) for x in copies]
            if not flags:
                lacking.append(self.mention(name))
        if lacking:
            message = _("{} has no mask for {} of the {} dates, such as {}")
            text = message.format(option("gaps"), len(lacking), len(chosen), lacking[0])
            if len(lacking) == len(chosen):
                raise InputError(_("{}: name the masks by their dates").format(text))
            warn(text)
        return marked

    def newest(self) -> list[list[Selection]]:
        """Of all products that are whole, those that no other supersedes."""
        chosen = self.choose(self.products)
        newer = self.superseded(chosen)
        if not (copies := [chosen[name] for name in chosen if name not in newer]):
            self.check_any("")
        return copies

    def superseded(self, names: Collection[str]) -> dict[str, str]:
        """Of these products, those that have a newer processing among the others; and
        that.
        """
        parts = {name: copies[0].part for name, copies in self.products.items()}
        newer = superseded({name: parts.get(name, "") for name in names})
        for name, other in newer.items():
            message = _("{} is left out: {} is a newer processing of it")
            inform(message.format(name, other))
            self.report(name, "superseded", reason=other)
        return newer

    def jobs(
        self,
        chosen: Iterable[Sequence[Selection]],
        crs: str,
        area: Extent | None,
        models: Sequence[Extent],
        kept: Path | None = None,
    ) -> list[Job]:
        """For the parts in an area.

        A reprojected product takes the cells of a model, or else those of the others.
        What comes from a server is `kept` in that folder.
        """
        placed, jobs, models, place_once = [], [], list(models), cache(place)
        for copies in chosen:
            try:
                with using_gdal(self._runner):
                    placed.append((place_once(copies[0].grid, crs), copies))
            except InputError as error:
                self.fail(copies[0].name, str(error))
        _check_systems([copies[0] for _placement, copies in placed])
        placed.sort(key=lambda x: (x[0].is_reprojected, x[1][0].time))
        for placement, copies in placed:
            models.append(extent := placement.grid(models))
            part = Window.of(extent.shape)
            if area and 0 in (part := part & extent.covering(area)).shape:
                self.report(copies[0].name, "outside")
                continue
            layout = extent, crs if placement.is_reprojected else "", part, kept
            alike = (each for each in copies if each.grid == copies[0].grid)
            jobs.append([Decoder(each, self._reading, *layout) for each in alike])
        return jobs

    def accept(
        self, job: Job, decoded: Decoded | str | None, *, is_cut: bool
    ) -> Decoded | None:
        """Tell of what `decode` gave."""
        name = job[0].chosen.name
        if isinstance(decoded, Decoded):
            self.warn_of(decoded.chosen)
            return decoded
        if decoded or not is_cut:
            self.fail(name, decoded or _("it has no data"))
        else:
            self.report(name, "outside")
        return None

    def accept_all(
        self,
        jobs: Sequence[Job],
        results: Iterable[Decoded | str | None],
        *,
        is_cut: bool,
    ) -> list[Decoded]:
        pairs = zip(jobs, results, strict=True)
        products = [x for pair in pairs if (x := self.accept(*pair, is_cut=is_cut))]
        for decoded in products:
            self.report_read(decoded)
        return products

    def warn_of(self, chosen: Selection) -> None:
        for caveat in chosen.caveats:
            warn(f"{chosen.mention} {caveat}")

    def mention(self, name: str) -> str:
        """A product as the user knows it."""
        return self.products[name][0].mention if name in self.products else name

    def fail(self, name: str, reason: str) -> None:
        warn(_("{} is not imported: {}").format(self.mention(name), reason))
        self.report(name, "failed", reason=reason)

    def report(self, name: str, status: str, **figures: object) -> None:
        self.reports.append({"product": printable(name), "status": status, **figures})

    def report_read(self, decoded: Decoded, **figures: object) -> None:
        name, time = decoded.chosen.name, str(decoded.chosen.time)
        self.report(name, "imported", **figures, time=time, clear=100 * decoded.clear)

    def check_any(self, area: str, *, has_any: bool = False) -> None:
        """Fail unless a product was read, or the caller has one.

        `area` is how that is set.
        """
        statuses = {report["status"] for report in self.reports}
        if not has_any and "imported" not in statuses:
            faults = [x for x in self.reports if x["status"] == "failed"]
            remedy = _("check {}").format(area)
            if faults and "outside" not in statuses:
                name = self.mention(faults[0]["product"])
                remedy = _("for {}, {}").format(name, faults[0]["reason"])
            raise InputError(_("No product could be imported: {}").format(remedy))

    def check_all(self) -> None:
        """At the end of a run, which has done what it could with the rest."""
        failed = [x["product"] for x in self.reports if x["status"] == "failed"]
        if failed:
            message = _(
                "Finished without {}, which could not be read: get or remove what is "
                "damaged, and run the command again"
            )
            raise InputError(message.format(listed([*map(self.mention, failed)])))


def decode(runner: Runner, folder: Path, job: Job) -> Decoded | str | None:
    """The first copy that can be read, or what is wrong with the last."""
    for decoder in job:
        try:
            return decoder.decode(runner, folder)
        except InputError as error:
            reason = _("it is cut off or damaged ({}): get it again").format(error)
    return reason


def as_archive(products: Iterable[Decoded]) -> GridArchive:
    """On the grid that holds them all, with the cells of the finest."""
    in_order = sorted(products, key=lambda each: each.chosen.time)
    dates = [Date(Time(each.chosen.time), each.bands) for each in in_order]
    bands = [band for date in dates for band in date.bands]
    labels = sorted({band.label for band in bands})
    return GridArchive(enclosing([band.extent for band in bands]), labels, dates)


def check_levels(names: Iterable[str], whole: str) -> None:
    kinds = {bool(re.search("_(MSI)?L1", name)): name for name in names}
    if len(kinds) > 1:
        message = _(
            "{} would mix Level 1, such as {}, with corrected products, such as {}: "
            "their values differ by the atmosphere, so keep them apart"
        )
        raise InputError(message.format(whole, kinds[True], kinds[False]))


def _check_systems(products: Sequence[Selection]) -> None:
    """A product without a coordinate system has that of one with the same cells."""
    known = {product.grid.extent for product in products if product.grid.crs}
    for product in products:
        if known and not product.grid.crs and product.grid.extent not in known:
            message = _(
                "{} has no coordinate system, unlike the others: give it one with "
                "gdal_edit -a_srs"
            )
            raise InputError(message.format(product.mention))


def lie_far_apart(extents: Sequence[Extent]) -> bool:
    whole = enclosing(extents)
    areas = (math.prod(extent.shape + extent.cell) for extent in set(extents))
    return math.prod(whole.shape + whole.cell) > _SPARSE * sum(areas)
