"""The date in the name of a file, in its tags, or in a cell of a list."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from dateutil.parser import isoparse

from grass_gapfill.core.errors import InputError, OptionError, option
from grass_gapfill.core.times import in_utc
from grass_gapfill.translation import _

_YEAR = r"(?<!\d)(?P<Y>19[7-9]\d|20[0-6]\d)"
_CLOCK = r"(?P<H>\d\d)(?P<mark>[-_:]?)(?P<M>\d\d)(?:(?P=mark)(?P<S>\d\d))?Z?"
_USUAL = (
    rf"{_YEAR}(?P<gap>[-_./]?)(?P<m>\d\d)(?P=gap)(?P<d>\d\d)(?:T?{_CLOCK})?(?!\d)",
    rf"(?:doy|A(?=\d))?{_YEAR}(?P<j>\d{{3}})(?:(?:T|(?<=doy\d{{7}})){_CLOCK})?(?!\d)",
    rf"{_YEAR}/(?P<m>\d\d?)/(?P<d>\d\d?)(?!\d)",
)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{1,3}", "b": _MONTH, "B": f"{_MONTH}[a-z]*"}
_DIRECTIVES |= dict.fromkeys("ymdHMS", r"\d{1,2}")
_TAGS = ["time", "datetime", "date", "acquisition_date", "date_acquired"]
_TAGS += "acquisition_time", "sensing_time", "system:time_start"
_TAGS += "rangebeginningdate", "time_coverage_start"
_LANDSAT = re.compile(r"(L\w0\d_\w{2,4}_\d{6}_\d{8})_\d{8}", re.IGNORECASE)
"""The second date of such a name is that of the processing."""


class Dated(NamedTuple):
    time: datetime
    rest: str
    """The text without it."""


def date_in(text: str, pattern: str = "") -> Dated | None:
    """By a pattern as for `strptime`, in which * stands for any text; or else in a
    usual form.
    """
    if pattern:
        return next(_matches(_expression(pattern), text), None)
    text = _LANDSAT.sub(r"\1", text)
    found = next(filter(None, (list(_matches(each, text)) for each in _USUAL)), [])
    if len(days := {f"{each.time:%Y-%m-%d}": None for each in found}) > 1:
        remedy = option("pattern", "%Y%m%d_")
        message = _(
            "{} has several dates in its name ({}): say which counts, as with {}"
        )
        raise InputError(message.format(text, ", ".join(days), remedy))
    return found[0] if found else None


def tagged_time(tags: Mapping[str, str]) -> datetime | None:
    lowered = {key.lower(): value for key, value in tags.items()}
    for text in (lowered[key].strip() for key in _TAGS if key in lowered):
        if re.fullmatch(r"\d{11,13}", text):
            return datetime(1970, 1, 1) + timedelta(seconds=int(text) // 1000)
        usual = (dated.time for dated in _matches(_USUAL[0], text))
        if when := iso_time(text) or next(usual, None):
            return when
    return None


def iso_time(text: str) -> datetime | None:
    """In UTC, to the second."""
    with suppress(ValueError):
        if "-" in text:
            return in_utc(isoparse(text.strip())).replace(microsecond=0)
    return None


def _expression(pattern: str) -> str:
    parts = re.findall(r"%.?|.", pattern)
    names = [part[1:] for part in parts if part[0] == "%"]
    known = _DIRECTIVES.keys() & names
    if len(known) < len(names) or not known & {"Y", "y"}:
        message = _(
            "{} must have %Y, and may have %m, %b, %d, %j, %H, %M, %S and *, each once"
        )
        raise OptionError(message.format(option("pattern", pattern)))
    expression = ""
    for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
        if piece := _DIRECTIVES.get(part[1:]):
            # Numbers that touch each other have their full width.
            piece = piece.replace("1,", "") if "%" in before + after else piece
            expression += f"(?P<{part[1]}>{piece})"
        else:
            expression += ".*?" if part == "*" else re.escape(part)
    return rf"(?<!\d){expression}" + r"(?!\d)" * (parts[-1][0] == "%")


def _matches(expression: str, text: str) -> Iterator[Dated]:
    for found in re.finditer(expression, text, re.IGNORECASE):
        fields = {k: x for k, x in found.groupdict().items() if x and k in _DIRECTIVES}
        form = " ".join(f"%{key}" for key in fields)
        with suppress(ValueError):
            when = datetime.strptime(" ".join(fields.values()), form)
            # Day 366 of a common year would pass for the next year's first.
            if f"{when.year}".endswith(fields.get("Y") or fields["y"]):
                groups: Any = fields if "*" in expression else [0]
                spans = list(map(found.span, groups))
                yield Dated(when, f"{text[: spans[0][0]]}_{text[spans[-1][1] :]}")
