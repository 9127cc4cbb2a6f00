"""The rows of a summary as text."""

import json
import re
from collections.abc import Sequence

from grass_gapfill.derive.summary import COLUMNS, Row

_FORMULA = re.compile(r"\s*[=+@-]| *[\t\r]")
_BREAKS = re.compile(r'[,;"\x00-\x1f\x85\u2028\u2029]')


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
        return "" if value is None else str(value)
    if _FORMULA.match(value):
        value = f"'{value}"
    # Not the csv module, which leaves bare some signs at which a spreadsheet splits.
    return '"{}"'.format(value.replace('"', '""')) if _BREAKS.search(value) else value


def as_json(rows: Sequence[Row]) -> str:
    return json.dumps({"rows": rows}, indent=2, allow_nan=False) + "\n"
