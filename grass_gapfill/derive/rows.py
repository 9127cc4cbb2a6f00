"""The rows of a summary as text."""

import csv
import io
import json
from collections.abc import Sequence

from grass_gapfill.derive.summary import COLUMNS, Row

_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"


def as_csv(rows: Sequence[Row]) -> str:
    """A name that a spreadsheet would take for a formula gets an apostrophe before
    it.
    """

    def cell(value: object) -> object:
        if isinstance(value, float):
            return f"{value:.7g}"
        is_formula = isinstance(value, str) and value.lstrip(" ").startswith(
            _FORMULA_STARTS
        )
        return f"'{value}" if is_formula else value

    text = io.StringIO()
    lines = ([cell(row[column]) for column in COLUMNS] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *lines])
    return text.getvalue()


def as_json(rows: Sequence[Row]) -> str:
    return json.dumps({"rows": rows}, indent=2, allow_nan=False) + "\n"
