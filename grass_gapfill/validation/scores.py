"""The figures of a validation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from grass_gapfill import __version__
from grass_gapfill.core.errors import check_range
from grass_gapfill.core.runner import Runner
from grass_gapfill.derive.indices import has_index, make_formulas
from grass_gapfill.methods.series.timeline import usual_step
from grass_gapfill.numerics.types import Mask
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.quality.tables import Table, figure
from grass_gapfill.series.settings import Settings
from grass_gapfill.translation import _
from grass_gapfill.validation.planting import PlantedClouds, Unmasked, plant_clouds
from grass_gapfill.validation.sample import ArchiveSample
from grass_gapfill.validation.trials import (
    CLOUDS,
    METHODS,
    Bench,
    HiddenCells,
    plan_trials,
    run_trial,
)

ALL = "all"
CITATION = (
    "The r.gapfill authors (2026). r.gapfill: gap filling of satellite images and "
    f"archives for GRASS GIS and Python. Version {__version__}."
)
_GAP_STEPS = 0, 2.5, 5, np.inf
"""The ends of the classes of gaps, in the usual steps between dates."""
_FEWEST_CELLS = 30
_LEAST_COVERAGE = 0.88
_SETTINGS = "buffer", "replace", "replace_above", "keep", "nodata", "seed"

Score = dict[str, Any]


@dataclass(frozen=True)
class Validation:
    archive: Mapping[str, Any]
    """What was validated, and on which sample."""
    settings: Mapping[str, Any]
    quantities: Sequence[str]
    trials: Mapping[str, HiddenCells]
    step: float
    planted: PlantedClouds | None
    """None if every observed cell is trusted."""

    @classmethod
    def of(
        cls,
        archive: PreparedArchive,
        settings: Settings,
        indices: Sequence[str],
        runner: Runner,
        scratch: Path,
        unmasked: Unmasked | None = None,
    ) -> "Validation":
        """Of all bands, and those indices; by default NDVI.

        `unmasked` is for an archive whose masks were applied when it was read.
        """
        check_range("seed", settings.seed, 0, 2**63)
        labels = [label or "value" for label in archive.labels]
        indices = indices or [name for name in ["ndvi"] if has_index(name, labels)]
        formulas = make_formulas(list(dict.fromkeys([*labels, *indices])), [], labels)
        sample = ArchiveSample.of(archive, runner, settings.seed)
        bench = Bench(sample, settings, runner, scratch)
        trials = {
            name: run_trial(bench, hidden, formulas)
            for name, hidden in plan_trials(sample).items()
        }
        planted = None
        if not settings.keep:
            planted = plant_clouds(bench, unmasked or (lambda _dates: archive))
        seen = sample.observed[:, sample.observed.any(axis=0)]
        facts = {
            "dates": len(archive.dates),
            "first": archive.dates[0].time.text,
            "last": archive.dates[-1].time.text,
            "bands": labels,
            "rows": archive.grid.rows,
            "columns": archive.grid.columns,
            "windows": len(sample.windows),
            "sampled": sample.share,
            "missing": float(1 - seen.mean()),
        }
        chosen = {key: getattr(settings, key) for key in _SETTINGS}
        step = usual_step(np.array([date.time.day for date in archive.dates]))
        names = [formula.name for formula in formulas]
        return cls(facts, chosen, names, trials, step, planted)

    def scores(self) -> list[Score]:
        """For each trial, stratum, quantity and method."""
        return [
            {"hidden": trial, "stratum": stratum, "quantity": name, **score}
            for trial, hidden in self.trials.items()
            for stratum, cells in self._strata(hidden)
            for index, name in enumerate(self.quantities)
            for score in _scores(hidden, index, cells)
            if stratum == ALL or score["cells"] >= _FEWEST_CELLS
        ]

    def tables(self, *, is_whole: bool) -> dict[str, Table]:
        """By trial: that of all cells, or that of the strata."""
        headings = ["quantity", "cells", "bias", "RMSE", "coverage"]
        headings += [
            f"{method} {what}" for method in METHODS[1:] for what in ("bias", "RMSE")
        ]
        tables = {trial: [headings] for trial in self.trials}
        for ours, *others in zip(*[iter(self.scores())] * len(METHODS), strict=True):
            if (ours["stratum"] == ALL) == is_whole:
                row = [ours["quantity"] + ("" if is_whole else f", {ours['stratum']}")]
                row += [figure(ours[key]) for key in ("cells", "bias", "rmse")]
                row.append(f"{ours['coverage']:.0%}")
                row += [figure(x[key]) for x in others for key in ("bias", "rmse")]
                tables[ours["hidden"]].append(row)
        return tables

    def overall(self, trial: str, method: str = METHODS[0]) -> list[Score]:
        """Of all hidden cells, for each quantity."""
        return [
            score
            for score in self.scores()
            if (score["hidden"], score["stratum"], score["method"])
            == (trial, ALL, method)
        ]

    def caveats(self) -> list[str]:
        lines = []
        if CLOUDS not in self.trials:
            lines.append(_("The archive has no gaps to lay over its dates"))
        for trial, hidden in self.trials.items():
            if len(hidden.dates) < 3:
                message = _("The figures for {} rest on {} dates, and so are rough")
                lines.append(message.format(trial, len(hidden.dates)))
            scores = self.overall(trial)
            if low := [
                x["quantity"] for x in scores if x["coverage"] < _LEAST_COVERAGE
            ]:
                message = _("For {}, the error bars are too narrow in: {}")
                lines.append(message.format(trial, ", ".join(low)))
        return lines

    def figures(self) -> dict[str, Any]:
        """For JSON."""
        hidden = {
            name: {"dates": cells.dates, "whittaker_lambda": cells.penalty}
            for name, cells in self.trials.items()
        }
        return {
            "version": __version__,
            "citation": CITATION,
            "settings": self.settings,
            "archive": self.archive,
            "hidden": hidden,
            "scores": self.scores(),
            "planted": self.planted and asdict(self.planted),
            "warnings": self.caveats(),
        }

    def _strata(self, cells: HiddenCells) -> Iterator[tuple[str, Mask]]:
        yield ALL, np.ones_like(cells.is_changing)
        for low, high in pairwise(np.multiply(_GAP_STEPS, self.step).tolist()):
            ends = f"of {low:.3g} to {high:.3g}" if high < np.inf else f"over {low:.3g}"
            yield f"gap {ends} days", (low < cells.gap_days) & (cells.gap_days <= high)
        yield "stable land", ~cells.is_changing
        yield "changing land", cells.is_changing


def _scores(hidden: HiddenCells, quantity: int, cells: Mask) -> Iterator[Score]:
    """Of each method, on the cells that all have. Bias is the result less the truth."""
    errors = np.array([x[quantity] - hidden.truth[quantity] for x in hidden.results])
    if not (known := cells & np.isfinite(errors).all(axis=0)).any():
        return
    covered = abs(errors[0]) <= 1.96 * hidden.errors[quantity]
    for method, values in zip(METHODS, errors[:, known], strict=True):
        yield {
            "method": method,
            "cells": len(values),
            "bias": float(values.mean()),
            "rmse": float(np.sqrt(np.mean(values**2))),
            "coverage": float(covered[known].mean()) if method == METHODS[0] else None,
        }
