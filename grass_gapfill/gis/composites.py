"""The composites of a summary as three datasets: means, standard errors and observed
shares.
"""

from collections.abc import Sequence

import grass.script as gs

from grass_gapfill.core.errors import OutputError, exists
from grass_gapfill.core.labels import labels_for
from grass_gapfill.derive.periods import Period
from grass_gapfill.derive.summary import FIGURES, Composite, Summary
from grass_gapfill.gis.maps import MapInfo, Metadata
from grass_gapfill.gis.outputs import Outputs
from grass_gapfill.gis.series.database import Database
from grass_gapfill.gis.series.datasets import Dataset, dataset_name
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.translation import _

_SUFFIXES = dict(zip(FIGURES, ("", "_se", "_observed"), strict=True))
_TITLES = dict(zip(FIGURES, ("Mean", "Standard error", "Observed share"), strict=True))


class CompositeMaps:
    """Making one checks all names. The maps appear together, when it is closed."""

    def __init__(
        self,
        space: Workspace,
        database: Database,
        name: str,
        summary: Summary,
        inputs: Sequence[MapInfo],
    ) -> None:
        self._space, self._database, self._summary = space, database, summary
        self._name, self._outputs = (
            dataset_name(space.mapset, name),
            Outputs(space, inputs),
        )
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
        for period in summary.periods:
            for name in (
                name for figure in FIGURES for name in self._names(period, figure)
            ):
                self._outputs.claim_map(name)

    def write(self, composite: Composite) -> None:
        for figure, grids in composite.grids.items():
            names = self._names(composite.period, figure)
            for name, grid, formula in zip(
                names, grids, self._summary.formulas, strict=True
            ):
                title = f"{_TITLES[figure]} of {formula.name}, {composite.period.name}"
                label = self._labels[formula.name]
                long_name = "" if label == formula.name else formula.name
                self._outputs.add(
                    name, grid, Metadata(title, label, long_name=long_name)
                )
        self._outputs.write(quietly=True)

    def close(self) -> None:
        self._outputs.publish(quietly=True)
        datasets = {
            k: self._full(self._name + suffix) for k, suffix in _SUFFIXES.items()
        }
        for figure, name in datasets.items():
            dataset = Dataset(
                name, self._summary.periods[0].time.unit, "Made by r.gapfill.summary"
            )
            self._database.create(dataset, _TITLES[figure])
            for period in self._summary.periods:
                maps = list(map(self._full, self._names(period, figure)))
                self._database.register(name, maps, period.time)
        self._database.summarise(*datasets.values())

    def _names(self, period: Period, figure: str) -> list[str]:
        stem = f"{self._name}_{period.suffix}"
        return [f"{stem}_{x}{_SUFFIXES[figure]}" for x in self._labels.values()]

    def _full(self, name: str) -> str:
        return f"{name}@{self._space.mapset.name}"
