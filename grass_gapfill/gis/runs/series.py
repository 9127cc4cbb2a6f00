"""r.gapfill.series: fill the dates of a dataset one by one, and register each when whole."""

import hashlib
import re
from dataclasses import replace
from typing import Any

import grass.script as gs

from grass_gapfill.errors import GapfillError, warn
from grass_gapfill.gis.archive import Archive
from grass_gapfill.gis.maps import Metadata
from grass_gapfill.gis.outputs import Outputs
from grass_gapfill.gis.pipeline import STANDARD_ERROR
from grass_gapfill.gis.resources import make_runner
from grass_gapfill.gis.temporal import Dataset, Date
from grass_gapfill.gis.tool import Tool
from grass_gapfill.methods.base_choice import candidates, choose_bases
from grass_gapfill.methods.kriging import GuidedKriging
from grass_gapfill.tiling.restore import restore

_SUFFIXES = {"output": "", "uncertainty": "_se"}
_UNFINISHED = " (unfinished)"


def fill_series(tool: Tool) -> None:
    make_runner(tool)  # A cluster that does not answer is found out before anything is made.
    series = _Series(tool)
    reports = []
    for date in series.selected:
        reports.append(series.fill(date))
        if tool.options["format"] == "plain":
            print(_line(reports[-1]), flush=True)
    series.close()
    if tool.options["format"] == "json":
        tool.report({"dates": reports}, "")


class _Series:
    """The output datasets are the only record of a run: their description names its
    settings, and a date is finished when all its maps are registered."""

    def __init__(self, tool: Tool) -> None:
        self._tool = tool
        source = Dataset.open(tool.options["input"])
        every_date, where = source.dates(), tool.options["where"]
        chosen = {date.start: date for date in (source.dates(where) if where else every_date)}
        if not chosen:
            raise GapfillError(
                f"No map of <{source.name}> is selected: check where= with t.rast.list"
            )
        labels = {label for date in chosen.values() for label in date.maps}
        others = (
            replace(date, maps={k: name for k, name in date.maps.items() if k in labels})
            for date in every_date
        )
        dates = [chosen.get(date.start, date) for date in others if date.maps]
        self.selected = [number for number, date in enumerate(dates) if date.start in chosen]
        self._days = [source.days(date) for date in dates]
        self._archive = Archive(tool, dates)
        self._datasets = _output_datasets(tool, source)
        self._description = f"Restored by r.gapfill.series, settings {_settings(tool, source)}"
        self._open(source)

    def _open(self, source: Dataset) -> None:
        """Check every name, then make the output datasets or take them up again."""
        found = {dataset: dataset.history() for dataset in self._datasets.values()}
        ours = all(f"# {self._description}" in text for text in found.values())
        interrupted = any(f"# {self._description}{_UNFINISHED}" in text for text in found.values())
        resume = ours and (interrupted or not gs.overwrite())
        taken = [dataset for dataset, text in found.items() if text]
        if taken and not (ours or gs.overwrite()):
            raise GapfillError(
                f"Dataset <{taken[0].name}> exists, and was not made with these options and "
                "this region: give another name, or add --overwrite"
            )
        self._registered = {
            name.partition("@")[0]
            for dataset in (found if resume else ())
            for date in dataset.dates()
            for name in date.maps.values()
        }

        every_date = range(len(self._archive.dates))
        inputs = [
            m for n in every_date for m in (*self._archive.bands(n), *self._archive.gap_maps(n))
        ]
        names = Outputs(self._tool, inputs)
        for date in self.selected:
            for name in () if self._is_finished(date) else self._all_names(date):
                # A killed run may have published a date without registering it.
                names.claim_map(name, replace=resume and interrupted)

        for dataset in found:
            if resume:
                dataset.describe(self._description + _UNFINISHED)
            else:
                dataset.create(f"{source.name}, restored", self._description + _UNFINISHED)

    def close(self) -> None:
        for dataset in self._datasets.values():
            dataset.describe(self._description)

    def fill(self, date: int) -> dict[str, Any]:
        """Restore one date, unless it is finished or too empty, and tell what was done."""
        tool, archive, own = self._tool, self._archive, self._archive.dates[date]
        report: dict[str, Any] = {
            "date": own.text,
            "status": "kept",
            "maps": self._names(own, "output"),
        }
        if self._is_finished(date):
            return report
        percent = 100 * archive.observed_share(date)
        if percent == 0 or percent < tool.number("min_observed", float):
            warn(f"{own.text} is skipped: {percent:.2g}% of it is observed (see min_observed=)")
            return {**report, "status": "skipped", "maps": []}

        others = candidates(self._days, date)
        bases = choose_bases(archive.sample, date, others, tool.number("max_bases", int))
        method = GuidedKriging(uncertainty="uncertainty" in self._datasets)
        result = restore(archive.scene(date, bases), method, nodata=tool.numbers("nodata", float))

        history = tuple(
            f"Base {base.text}: {' '.join(base.maps.values())}"
            for base in (archive.dates[number] for number in bases)
        )
        outputs = Outputs(tool, [])
        for number, (label, info) in enumerate(zip(own.maps, archive.bands(date), strict=True)):
            band = replace(info, label=label)
            outputs.add(report["maps"][number], result.bands[number], Metadata.like(band, history))
            if method.uncertainty:
                name, grid = (
                    self._names(own, "uncertainty")[number],
                    result.layers["uncertainty"][number],
                )
                outputs.add(name, grid, replace(STANDARD_ERROR.metadata(band), history=history))
        with outputs.publishing():
            for option, dataset in self._datasets.items():
                dataset.register(self._names(own, option), own)
        return {
            **report,
            "status": "filled",
            "cells_filled": sum(result.filled.values()),
            "bases": [archive.dates[base].text for base in bases],
            "estimated_rmse": result.findings["estimated_rmse"],
        }

    def _names(self, date: Date, option: str) -> list[str]:
        stem = f"{self._tool.options['basename']}_{date.suffix}"
        return [f"{stem}{'_' * bool(label)}{label}{_SUFFIXES[option]}" for label in date.maps]

    def _all_names(self, date: int) -> list[str]:
        own = self._archive.dates[date]
        return [name for option in self._datasets for name in self._names(own, option)]

    def _is_finished(self, date: int) -> bool:
        return self._registered.issuperset(self._all_names(date))


def _output_datasets(tool: Tool, source: Dataset) -> dict[str, Dataset]:
    """By option."""
    taken = {source.name, *(Dataset.open(name).name for name in tool.names("gaps"))}
    datasets = {}
    for option in filter(tool.options.get, _SUFFIXES):
        name = tool.options[option].removesuffix(f"@{tool.mapset}")
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise GapfillError(f"<{name}> cannot name a dataset: use letters, digits and _")
        datasets[option] = Dataset(f"{name}@{tool.mapset}", source.unit)
        if datasets[option].name in taken:
            raise GapfillError(f"Dataset <{name}> is named twice: give {option}= another name")
        taken.add(datasets[option].name)
    return datasets


def _settings(tool: Tool, source: Dataset) -> str:
    """A digest of what the restored maps depend on."""
    keys = ("basename", "gaps", "nodata", "uncertainty", "max_bases")
    region = tool.rasters.call("region")
    edges = region.north, region.south, region.east, region.west, *region.shape
    settings = source.name, *(tool.options[key] for key in keys), tool.flags["a"], *edges
    return hashlib.sha256("|".join(map(str, settings)).encode()).hexdigest()[:12]


def _line(report: dict[str, Any]) -> str:
    if report["status"] != "filled":
        reason = "too little observed" if report["status"] == "skipped" else "finished earlier"
        return f"{report['date']}: {report['status']}, {reason}"
    errors = " ".join(f"{error:.3g}" for error in report["estimated_rmse"])
    return (
        f"{report['date']}: {report['cells_filled']} cells filled; "
        f"bases {', '.join(report['bases']) or 'none'}; estimated RMSE {errors}"
    )
