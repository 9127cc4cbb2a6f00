"""The rows of a summary, and their text."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from grass_gapfill.derive.propagation import Means
from grass_gapfill.derive.statistics import Measure
from grass_gapfill.derive.timeline import ObservationRecord, mean_of
from grass_gapfill.numerics.types import Floats

FIGURES = "mean", "standard_error", "observed"
COLUMNS = (
    *("zone", "time", "quantity", *FIGURES, "cells", "dates"),
    *("statistic", "days", "suspect", "provisional"),
)
Row = dict[str, Any]

_FORMULA = re.compile(r"\s*[=+@-]| *[\t\r]")
_BREAKS = re.compile(r'[,;"\x00-\x1f\x85\u2028\u2029]')


def make_rows(
    outputs: Sequence[Measure],
    zones: Sequence[str],
    quantities: Sequence[str],
    estimates: Floats,
    means: Means,
    timeline: ObservationRecord,
) -> list[Row]:
    """Of (value | error, output, quantity, zone). A second season has rows only where
    there is one.
    """
    figures, shared = [], []
    for number, (statistic, period, _is_second) in enumerate(outputs):
        dates = slice(period.dates.start, period.dates.stop)
        observed = timeline.observed(means.observed, period)
        cells = means.cells[dates if period.dates else slice(None)].mean(axis=0)
        suspect = mean_of(means.suspect[dates], means.suspect)
        figures.append([*estimates[:, number], observed, cells.round(3), suspect])
        days = round(float(period.lengths.sum()), 3)
        is_provisional = bool(timeline.is_provisional[dates].any())
        shared.append((len(period.dates), statistic, days, is_provisional))
    table = np.transpose(figures, (3, 0, 2, 1))
    plain, rows = table.astype(object), []
    plain[~np.isfinite(table)] = None
    for zone, of_zone in zip(zones, plain.tolist(), strict=True):
        for output, of_output, (*counts, is_provisional) in zip(
            outputs, of_zone, shared, strict=True
        ):
            for name, (*first, suspect) in zip(quantities, of_output, strict=True):
                if first[0] is not None or not output.is_second:
                    line = zone, output.period.name, name, *first, *counts, suspect
                    rows.append(
                        dict(zip(COLUMNS, (*line, is_provisional), strict=True))
                    )
    return rows


def as_csv(rows: Sequence[Row]) -> str:
    """A name that a spreadsheet would take for a formula gets an apostrophe before
    it.
    """
    lines = [COLUMNS, *([row[column] for column in COLUMNS] for row in rows)]
    return "".join(",".join(map(_cell, line)) + "\n" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    return _text(value)


@lru_cache(4096)
def _text(name: str) -> str:
    name = f"'{name}" if _FORMULA.match(name) else name
    # Not the csv module, which leaves bare some signs at which a spreadsheet splits.
    return '"{}"'.format(name.replace('"', '""')) if _BREAKS.search(name) else name


def as_json(rows: Sequence[Row]) -> str:
    return json.dumps({"rows": rows}, indent=2, allow_nan=False) + "\n"
