"""A CSV list of files with their dates and perhaps their bands, as spreadsheets save
it.
"""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.runner import Runner
from grass_gapfill.io.products.dated import Sheet, read_headers
from grass_gapfill.io.products.dates import date_in, iso_time
from grass_gapfill.io.products.listing import Complaint, plain_file
from grass_gapfill.translation import _

_COLUMNS = {
    "file": "file|path|image|raster|tif",
    "date": "date|time|day|acqui",
    "band": "band",
}
_IMAGE = re.compile(r"\.(tiff?|jp2)$", re.IGNORECASE)
_NUMBERS = re.compile(r"(\d\d?)([-./])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_WORDS = (
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%b %d, %Y",
    "%B %d, %Y",
    "%Y/%m/%d",
)
_CLOCK = re.compile(r"[ T](\d\d?):(\d\d)(?::(\d\d))?\s*([AP]M)?$", re.IGNORECASE)


@dataclass(frozen=True)
class _Row:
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
            offers = header.offers
            if row.band and len(offers) == 1:
                label = spellings.setdefault(_plain(row.band), row.band)
                source = replace(offers[0].source, key=label)
                offers = [replace(offers[0], source=source, label=label)]
            try:
                named = date_in(header.stem)
            except InputError:
                named = None
            sheets.append(
                Sheet(header.file, time, named.rest if named else header.stem, offers)
            )
    return sheets


def _rows(path: Path) -> list[_Row]:
    """Without a header, the columns are those of the file, the date and the band."""
    lines = _text(path.read_bytes()).splitlines()
    tables = (
        [[x.strip() for x in row] for row in _split(lines, mark)] for mark in ",;\t|"
    )
    table = max(
        tables,
        key=lambda own: sum(len(x) > 1 and any(map(_IMAGE.search, x)) for x in own),
    )
    first = next(
        (n for n, row in enumerate(table) if any(map(_IMAGE.search, row))), None
    )
    if first is None or not table[first][1:]:
        message = _(
            "{} lists no GeoTIFFs with dates: give it the columns file and date"
        )
        raise InputError(message.format(path.name))
    model, header = (
        table[first],
        next((row for row in table[:first][::-1] if any(row[1:])), []),
    )
    places = {"file": next(n for n, cell in enumerate(model) if _IMAGE.search(cell))}
    for key in ("date", "band"):
        free = [n for n in range(len(model)) if n not in places.values()]
        named = [
            n
            for n in free
            if re.search(_COLUMNS[key], "".join(header[n : n + 1]).lower())
        ]
        exact = [n for n in named if header[n].lower() == key]
        if len(found := exact or named) > 1:
            message = _("{} has several columns for the {}: name one of them {}")
            raise InputError(message.format(path.name, key, key))
        if is_guessed := not found and (key == "date" or not header):
            found = [
                n for n in free if model[n] and model[n][0].isdigit() == (key == "date")
            ]
        if is_guessed and key == "date" and len(found) != 1:
            raise InputError(
                _("{} needs a column that is named date").format(path.name)
            )
        places[key] = found[0] if found else len(model) + 99
    rows = (
        _Row(line, *("".join(row[n : n + 1]) for n in places.values()))
        for line, row in enumerate(table[first:], first + 1)
        if any(row) and not row[0].startswith("#") and row != header
    )
    # A note below the table has neither.
    return [row for row in rows if row.date or _IMAGE.search(row.file)]


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _split(lines: Sequence[str], mark: str) -> list[list[str]]:
    return [
        next(csv.reader([x], delimiter=mark, skipinitialspace=True), []) for x in lines
    ]


def _text(content: bytes) -> str:
    is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return text.replace("\0", "").replace("\u200b", "").replace("\x1a", "")


def _times(path: Path, rows: Sequence[_Row], pattern: str) -> list[datetime]:
    """Day and month may come in either order, if the column as a whole tells which."""
    numbers = [own for row in rows if not pattern and (own := _NUMBERS.match(row.date))]
    orders = [
        f"%{a}{x[2]}%{b}{x[2]}%{'Y' if x[4][2:] else 'y'}"
        for x in numbers[:1]
        for a, b in ("dm", "md")
    ]
    orders = orders[:1] if numbers and numbers[0][2] == "." else orders
    fitting = [x for x in orders if all(date_in(own[0], x) for own in numbers)]
    if len({tuple(date_in(own[0], x) for own in numbers) for x in fitting}) > 1:
        message = _("{}: {} may have the day or the month first. Give {} or {}")
        choices = (option("pattern", x) for x in fitting)
        raise InputError(message.format(path.name, numbers[0][0], *choices))
    times = []
    for row in rows:
        if not (
            when := _time(row.date, [pattern] if pattern else ["", *fitting, *_WORDS])
        ):
            message = _(
                "{}, line {}: '{}' is no date. Write it as 2020-06-01, or give {}"
            )
            raise InputError(
                message.format(path.name, row.line, row.date, option("pattern"))
            )
        times.append(when)
    return times


def _time(text: str, patterns: Sequence[str]) -> datetime | None:
    if not patterns[0] and (when := iso_time(text)):
        return when
    found = next(filter(None, (date_in(text, pattern) for pattern in patterns)), None)
    if found and (clock := _CLOCK.search(text)):
        hour = (
            int(clock[1]) % 12 + 12 * (clock[4][0] in "Pp")
            if clock[4]
            else int(clock[1])
        )
        return iso_time(
            f"{found.time:%Y-%m-%d} {hour:02}:{clock[2]}:{clock[3] or '00'}"
        )
    return found.time if found else None
