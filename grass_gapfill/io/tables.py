"""The rows of a table, as spreadsheets save it."""

import csv
import json
from collections.abc import Callable, Sequence
from pathlib import Path

_BLANKS = " \t\0\x1a\xa0\u200b\ufeff"

Table = list[list[str]]


def read_tables(path: Path) -> list[Table]:
    """A row for each line, with each usual separator in turn."""
    content = path.read_bytes()
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeError:
        text = content.decode("cp1252", "replace")
    return [[_cells(line, mark) for line in text.splitlines()] for mark in ",;\t|"]


def find_column(matches: Callable[[str], object], row: Sequence[str]) -> int | None:
    return next((column for column, cell in enumerate(row) if matches(cell)), None)


def cell_of(row: Sequence[str], column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _cells(line: str, mark: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
    return [cell.strip(_BLANKS) for cell in cells]
