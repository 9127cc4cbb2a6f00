"""The figures of a validation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from grass_gapfill import __version__
from grass_gapfill.core.errors import check_range
from grass_gapfill.core.runner import Runner
from grass_gapfill.derive.indices import has_index, make_formulas
from grass_gapfill.numerics.types import Mask
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.quality.tables import Table, figure
from grass_gapfill.series.timeline import usual_step
from grass_gapfill.series.workplace import Settings
from grass_gapfill.translation import _
from grass_gapfill.validation.sample import ArchiveSample
from grass_gapfill.validation.trials import (
    CLOUDS,
    METHODS,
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
_HONEST = 0.88, 0.98

Score = dict[str, Any]


@dataclass(frozen=True)
class Validation:
    archive: Mapping[str, Any]
    """What was validated, and on which sample."""
    settings: Mapping[str, Any]
    quantities: Sequence[str]
    trials: Mapping[str, HiddenCells]
    step: float

    @classmethod
    def of(
        cls,
        archive: PreparedArchive,
        settings: Settings,
        indices: Sequence[str],
        runner: Runner,
        scratch: Path,
    ) -> "Validation":
        """Of all bands, and those indices; by default NDVI."""
        check_range("seed", settings.seed, 0, 2**63)
        labels = [label or "value" for label in archive.labels]
        indices = indices or [name for name in ["ndvi"] if has_index(name, labels)]
        formulas = make_formulas(list(dict.fromkeys([*labels, *indices])), [], labels)
        sample = ArchiveSample.of(archive, runner, settings.seed)
        trials = {
            name: run_trial(sample, hidden, formulas, settings, runner, scratch)
            for name, hidden in plan_trials(sample).items()
        }
        first, last = (archive.dates[end].time.text for end in (0, -1))
        facts = {
            "dates": len(archive.dates),
            "first": first,
            "last": last,
            "bands": labels,
        }
        facts |= {"rows": archive.grid.rows, "columns": archive.grid.columns}
        facts |= {"windows": sample.windows, "sampled": sample.share}
        chosen = {
            k: getattr(settings, k)
            for k in ("buffer", "replace", "keep", "nodata", "seed")
        }
        step = usual_step(np.array([date.time.day for date in archive.dates]))
        return cls(facts, chosen, [formula.name for formula in formulas], trials, step)

    def scores(self) -> list[Score]:
        """For each trial, stratum, quantity and method.

        Bias is the result less the truth.
        """
        found = []
        for trial, own in self.trials.items():
            for stratum, cells in self._strata(own):
                for number, name in enumerate(self.quantities):
                    misses = np.array(
                        [x[number] - own.truth[number] for x in own.results]
                    )
                    known = cells & np.isfinite(misses).all(axis=0)
                    if known.sum() < (1 if stratum == ALL else _FEWEST_CELLS):
                        continue
                    place = {"hidden": trial, "stratum": stratum, "quantity": name}
                    covered = abs(misses[0]) <= 1.96 * own.errors[number]
                    for method, miss in zip(METHODS, misses[:, known], strict=True):
                        figures = {
                            "bias": miss.mean(),
                            "rmse": np.sqrt(np.mean(miss**2)),
                        }
                        coverage = (
                            float(covered[known].mean())
                            if method == METHODS[0]
                            else None
                        )
                        figures = {k: float(x) for k, x in figures.items()} | {
                            "coverage": coverage
                        }
                        found.append(
                            {**place, "method": method, "cells": len(miss), **figures}
                        )
        return found

    def tables(self, *, is_whole: bool) -> dict[str, Table]:
        """By trial: that of all cells, or that of the strata."""
        headings = ["quantity", "cells", "bias", "RMSE", "coverage"]
        headings += [
            f"{method} {what}" for method in METHODS[1:] for what in ("bias", "RMSE")
        ]
        scores, tables = self.scores(), {trial: [headings] for trial in self.trials}
        for own, *others in zip(*[iter(scores)] * len(METHODS), strict=True):
            if (own["stratum"] == ALL) == is_whole:
                name = own["quantity"] + ("" if is_whole else f", {own['stratum']}")
                ours = [
                    *map(figure, (own[k] for k in ("cells", "bias", "rmse"))),
                    f"{own['coverage']:.0%}",
                ]
                theirs = (
                    figure(other[key]) for other in others for key in ("bias", "rmse")
                )
                tables[own["hidden"]].append([name, *ours, *theirs])
        return tables

    def caveats(self) -> list[str]:
        lines = [_("The archive has no gaps to lay over its dates")] * (
            CLOUDS not in self.trials
        )
        for trial, own in self.trials.items():
            if len(own.dates) < 3:
                message = _("The figures for {} rest on {} dates, and so are rough")
                lines.append(message.format(trial, len(own.dates)))
            scores = (
                x for x in self.scores() if (x["hidden"], x["stratum"]) == (trial, ALL)
            )
            if low := [
                x["quantity"] for x in scores if (x["coverage"] or 1) < _HONEST[0]
            ]:
                message = _("For {}, the error bars are too narrow in: {}")
                lines.append(message.format(trial, ", ".join(low)))
        return lines

    def figures(self) -> dict[str, Any]:
        """For JSON."""
        hidden = {
            name: {"dates": own.dates, "whittaker_lambda": own.penalty}
            for name, own in self.trials.items()
        }
        about = {
            "version": __version__,
            "citation": CITATION,
            "settings": self.settings,
        }
        rest = {"hidden": hidden, "scores": self.scores(), "warnings": self.caveats()}
        return {**about, "archive": self.archive, **rest}

    def _strata(self, cells: HiddenCells) -> Iterator[tuple[str, Mask]]:
        yield ALL, np.ones_like(cells.is_changing)
        for low, high in pairwise(np.multiply(_GAP_STEPS, self.step).tolist()):
            ends = f"of {low:.3g} to {high:.3g}" if high < np.inf else f"over {low:.3g}"
            yield f"gap {ends} days", (low < cells.gap_days) & (cells.gap_days <= high)
        yield "stable land", ~cells.is_changing
        yield "changing land", cells.is_changing
