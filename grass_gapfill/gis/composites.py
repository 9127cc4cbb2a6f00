"""The maps of a summary as three datasets: values, standard errors and observed
shares.
"""

from collections import defaultdict
from collections.abc import Sequence

import grass.script as gs

from grass_gapfill.core.errors import OutputError, exists
from grass_gapfill.core.labels import labels_for
from grass_gapfill.derive.analysis import Composite, Summary
from grass_gapfill.derive.rows import FIGURES
from grass_gapfill.derive.seasons import SEASON_DAYS
from grass_gapfill.derive.statistics import Measure
from grass_gapfill.gis.maps import MapInfo, Metadata
from grass_gapfill.gis.modules import call
from grass_gapfill.gis.outputs import Outputs
from grass_gapfill.gis.series.database import Database, Dataset, dataset_name
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.translation import _

_SUFFIXES = dict(zip(FIGURES, ("", "_se", "_observed"), strict=True))
_TITLES = dict(zip(FIGURES, ("Value", "Standard error", "Observed share"), strict=True))
_COLOURS = dict.fromkeys(("trend", "break_size"), "differences")
_COLOURS |= dict.fromkeys((*SEASON_DAYS, "break_time"), "plasma")
_VEGETATION = "ndvi", "evi", "savi"
_SPREADS = "stddev", "sum", "season_amplitude", "season_integral"
_UNITS = dict.fromkeys(SEASON_DAYS, "day of the year")
_UNITS |= {"break_time": "year", "trend": "per year"}


class CompositeMaps:
    """Making one checks all names. The maps appear together."""

    def __init__(
        self,
        space: Workspace,
        database: Database,
        name: str,
        summary: Summary,
        inputs: Sequence[MapInfo],
    ) -> None:
        self._space, self._database, self._summary = space, database, summary
        self._name = dataset_name(space.mapset, name)
        self._outputs = Outputs(space, inputs)
        self._labels = labels_for(formula.name for formula in summary.formulas)
        used = {info.full_name for info in inputs}
        for dataset in (
            self._full(self._name + suffix) for suffix in _SUFFIXES.values()
        ):
            space.lock(dataset.partition("@")[0])
            if database.find(dataset):
                if not used.isdisjoint(
                    entry.name for entry in database.entries(dataset)
                ):
                    message = _("Dataset <{}> is an input: give output= another name")
                    raise OutputError(message.format(dataset))
                if not gs.overwrite():
                    raise exists(_("Dataset <{}>").format(dataset))
        for output in summary.outputs:
            for figure in FIGURES:
                for name in self._names(output, figure):
                    self._outputs.claim_map(name)

    def write(self, composites: Sequence[Composite]) -> None:
        coloured = defaultdict(list)
        for output, figures in composites:
            for figure, grids in figures.items():
                names = self._names(output, figure)
                for name, grid, quantity in zip(
                    names, grids, self._labels, strict=True
                ):
                    self._outputs.add(
                        name, grid, self._metadata(output, figure, quantity)
                    )
                    coloured[figure, output.statistic, quantity].append(name)
        self._outputs.publish()
        # The maps of a statistic share their colours, so that periods compare.
        for key, names in coloured.items():
            (listing := self._space.temporary_file()).write_text("\n".join(names))
            call("r.colors", file=listing, color=_colours(*key))
        datasets = {k: self._full(self._name + x) for k, x in _SUFFIXES.items()}
        for figure, name in datasets.items():
            unit = self._summary.dates[0].time.unit
            dataset = Dataset(name, unit, "Made by r.gapfill.summary")
            self._database.create(dataset, _TITLES[figure])
            for output in self._summary.outputs:
                maps = list(map(self._full, self._names(output, figure)))
                self._database.register(name, maps, output.period.time)
        self._database.summarise(*datasets.values())

    def _metadata(self, output: Measure, figure: str, quantity: str) -> Metadata:
        title = (
            f"{output.statistic.replace('_', ' ')} of {quantity}, {output.period.name}"
        )
        title = title if figure == FIGURES[0] else f"{_TITLES[figure]}: {title}"
        label = self._label(output, quantity)
        is_spelt = label == quantity or output.statistic != "mean"
        label += "_2" if output.is_second else ""
        units = "" if figure == FIGURES[2] else _UNITS.get(output.statistic, "")
        title = title[0].upper() + title[1:]
        return Metadata(title, label, units, long_name="" if is_spelt else quantity)

    def _label(self, output: Measure, quantity: str) -> str:
        label = self._labels[quantity]
        return label if output.statistic == "mean" else f"{label}_{output.statistic}"

    def _names(self, output: Measure, figure: str) -> list[str]:
        stem, suffix = f"{self._name}_{output.period.suffix}", _SUFFIXES[figure]
        return [f"{stem}_{self._label(output, x)}{suffix}" for x in self._labels]

    def _full(self, name: str) -> str:
        return f"{name}@{self._space.mapset.name}"


def _colours(figure: str, statistic: str, quantity: str) -> str:
    if figure != FIGURES[0]:
        return "reds" if figure == FIGURES[1] else "grey1.0"
    is_green = quantity.lower() in _VEGETATION and statistic not in _SPREADS
    return _COLOURS.get(statistic, "ndvi" if is_green else "viridis")
