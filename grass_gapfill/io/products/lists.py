"""A CSV list of files with their dates and perhaps their bands, as spreadsheets save
it.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, cast

from dateutil.parser import parse

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import in_utc
from grass_gapfill.io.products.dated import Sheet, read_headers
from grass_gapfill.io.products.dates import date_in
from grass_gapfill.io.products.listing import Complaint, plain_file
from grass_gapfill.io.tables import cell_of, find_column, read_tables
from grass_gapfill.translation import _

_HEADINGS = {"date": "date|time|day|acqui", "band": "band"}
_IMAGE = re.compile(r"\.(tiff?|jp2)$", re.IGNORECASE)
_ORDERS = ("%d", "%m", "%Y"), ("%m", "%d", "%Y")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?\s*([AP]M)?$", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    file: str
    date: str
    band: str


def listed_sheets(
    path: Path, pattern: str, runner: Runner, scratch: Path, complain: Complaint
) -> list[Sheet]:
    """The paths in it are relative to the list."""
    rows, sheets, spellings = _rows(path), [], dict[str, str]()
    times, files = _times(path, rows, pattern), []
    for row in rows:
        file = Path(path.parent, Path(row.file.replace("\\", "/")).expanduser())
        if not file.is_file():
            message = _(
                "{}, line {}: {} does not exist. Give its path from the list's folder"
            )
            raise InputError(message.format(path.name, row.line, row.file))
        files.append(plain_file(file.absolute(), scratch))
    headers = {each.file.path: each for each in read_headers(files, runner, complain)}
    for row, time, listed in zip(rows, times, files, strict=True):
        if header := headers.get(listed.path):
            bands = header.bands
            if row.band and len(bands) == 1:
                label = spellings.setdefault(_plain(row.band), row.band)
                bands = [bands[0].named(label, label)]
            rest = listed.stem
            with suppress(InputError):
                rest = named.rest if (named := date_in(rest)) else rest
            sheets.append(Sheet(listed, time, rest, bands))
    return sheets


def _rows(path: Path) -> list[_Row]:
    """Without a header, the columns are those of the file, the date and the band."""
    table = max(read_tables(path), key=lambda rows: sum(map(_lists_image, rows)))
    first = next((n for n, row in enumerate(table) if _lists_image(row)), None)
    if first is None:
        message = _(
            "{} lists no GeoTIFFs with dates: give it the columns file and date"
        )
        raise InputError(message.format(path.name))
    header = next((row for row in table[:first][::-1] if any(row[1:])), [])
    columns = _columns(header, table[first], path.name)
    rows = (
        _Row(line, *(cell_of(row, column) for column in columns))
        for line, row in enumerate(table[first:], first + 1)
        if any(row) and not row[0].startswith("#") and row != header
    )
    # A note below the table has neither.
    return [row for row in rows if row.date or _IMAGE.search(row.file)]


def _lists_image(row: Sequence[str]) -> bool:
    return len(row) > 1 and any(map(_IMAGE.search, row))


def _columns(header: list[str], first: list[str], name: str) -> list[int | None]:
    """Those of the file, the date and the band."""
    columns = [find_column(_IMAGE.search, first)]
    for key, words in _HEADINGS.items():
        free = [n for n in range(len(first)) if n not in columns]
        found = [n for n in free if re.search(words, cell_of(header, n).lower())]
        found = [n for n in found if header[n].lower() == key] or found
        if len(found) > 1:
            message = _("{} has several columns for the {}: name one of them {}")
            raise InputError(message.format(name, key, key))
        is_date = key == "date"
        if not found and (is_date or not header):
            found = [n for n in free if first[n] and first[n][0].isdigit() == is_date]
        if is_date and len(found) != 1:
            raise InputError(_("{} needs a column that is named date").format(name))
        columns.append(found[0] if found else None)
    return columns


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _times(path: Path, rows: Sequence[_Row], pattern: str) -> list[datetime]:
    """Day and month may come in either order, if the column as a whole tells which."""
    times = {
        order: [_time(row.date, pattern, is_day_first=order) for row in rows]
        for order in (True, False)
    }
    for row, *readings in zip(rows, *times.values(), strict=True):
        if not any(readings):
            message = _(
                "{}, line {}: '{}' is no date. Write it as 2020-06-01, or give {}"
            )
            place = path.name, row.line, row.date
            raise InputError(message.format(*place, option("pattern")))
    fitting = [column for column in times.values() if all(column)]
    if not fitting or fitting[0] != fitting[-1]:
        mark = "-" if "-" in rows[0].date else "/"
        choices = (option("pattern", mark.join(x)) for x in _ORDERS)
        message = _("{}: {} may have the day or the month first. Give {} or {}")
        raise InputError(message.format(path.name, rows[0].date, *choices))
    return cast(list[datetime], fitting[0])


def _time(text: str, pattern: str, *, is_day_first: bool) -> datetime | None:
    if pattern:
        found = date_in(text, pattern)
        clock = _CLOCK.search(text)
        return found and (parse(clock[0], default=found.time) if clock else found.time)
    numbers = re.match(r"(\d\d?)([-./])(\d\d?)\2\d", text)
    try:
        is_reversed = bool(numbers and is_day_first)
        time = parse(text, dayfirst=is_reversed, default=datetime(2000, 1, 1))
        if time != parse(text, dayfirst=is_reversed, default=datetime(2004, 3, 3)):
            return None  # It lacks a day, a month or a year.
    except (ValueError, OverflowError):
        return found.time if (found := date_in(text)) else None
    # dateutil swaps the two where only that gives a date.
    if numbers and int(numbers[1]) != (time.day if is_day_first else time.month):
        return None
    if numbers and numbers[2] == "." and not is_day_first:
        return None
    return in_utc(time).replace(microsecond=0)
