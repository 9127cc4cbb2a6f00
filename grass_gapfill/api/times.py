"""The times of a cube and its step, in whatever form the caller has them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np
from dateutil.parser import isoparse

from grass_gapfill.api.arrays import Arranged
from grass_gapfill.api.labelled import aligned, is_labelled
from grass_gapfill.core.errors import InputError, OptionError, warn
from grass_gapfill.core.result import Request
from grass_gapfill.core.times import ResultTimes, Step, Time, in_utc
from grass_gapfill.translation import _

_DIGITS_OF_DATES = re.compile(
    r"(19|20)\d\d(0\d|1[0-2])[0-3]\d|(19[7-9]|20[0-4])\d[0-3]\d\d"
)
_COUNTS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_SINCE_1970 = 3e7, 4.2e9
"""Seconds, from 1971 to 2100. So many days would be 80,000 years."""
_YEARS = 1950, 2050


@dataclass(frozen=True)
class Times:
    times: list[Time]
    """In the caller's order."""
    wanted: ResultTimes
    zone: Any
    """That of the caller's times."""
    clock: Any
    """The zone in which steps are counted."""

    @classmethod
    def of(
        cls,
        times: Any,
        cube: Arranged,
        step: Any = None,
        start: Any = None,
        at: Any = None,
    ) -> "Times":
        if times is None and (times := cube.labels("time")) is None:
            message = _("The cube has no times: give them as dates or numbers of days")
            raise InputError(message)
        if is_labelled(times) and is_labelled(cube.given):
            times = aligned(times, cube.given, "times", ["time"])
        starts, zone = _starts(times)
        if len(starts) != len(cube.values):
            message = _("times must give a time for each of {} dates")
            raise InputError(message.format(len(cube.values)))
        unit = "" if isinstance(starts[0], datetime) else "days"
        size = None if step is None else Step.parse(_step_text(step, unit), unit)
        clock = zone
        if zone and size and not size.is_daily:
            # A clock that is put back has an hour twice.
            clock = timezone(_on_clock(starts[:1], zone)[0] - starts[0])

        def on_clock(name: str, given: Any) -> list[Any]:
            """Times without a zone are on the cube's clock."""
            found, given_zone = _starts(given, are_days=bool(unit))
            if not found or isinstance(found[0], datetime) == bool(unit):
                message = _("{}= must be like the cube's times: dates, or days")
                raise OptionError(message.format(name))
            return _on_clock(found, given_zone and clock)

        first = None if start is None else on_clock("start", [start])[0]
        wanted = () if at is None else on_clock("at", at if np.ndim(at) else [at])
        result_times = ResultTimes(size, first, tuple(wanted))
        starts = _on_clock(starts, clock if result_times else None)
        return cls([Time(x, unit=unit) for x in starts], result_times, zone, clock)

    def positions(self, requests: Sequence[Request]) -> dict[Request, int]:
        """Dates and listed times in the caller's order, and steps in their own."""
        if self.wanted and not self.wanted.at:
            return {request: index for index, request in enumerate(requests)}
        starts = self.wanted.at or [time.start for time in self.times]
        found = {request: starts.index(request.time.start) for request in requests}
        return dict(sorted(found.items(), key=lambda pair: pair[1]))

    def coordinate(self, steps: Sequence[Time]) -> Any:
        """For a DataArray, whose library brings pandas."""
        dtype = float if steps[0].unit else "M8[ns]"
        starts = np.array([step.start for step in steps], dtype)
        if not self.zone:
            return starts
        import pandas as pd

        first = np.ones(len(starts), bool)
        local = pd.DatetimeIndex(starts).tz_localize(self.clock, first, "shift_forward")
        return local.tz_convert(self.zone)


def _on_clock(starts: list[Any], zone: Any) -> list[Any]:
    if not zone:
        return starts
    moments = (start.replace(tzinfo=timezone.utc) for start in starts)
    return [moment.astimezone(zone).replace(tzinfo=None) for moment in moments]


def _starts(times: Any, *, are_days: bool = False) -> tuple[list[Any], Any]:
    """Datetimes in UTC and the zone of the first, or numbers of days."""
    is_index = is_labelled(times) and times.ndim == 1
    values = np.asarray(times.to_index() if is_index else times)
    if values.ndim != 1 or not values.size:
        return [], None
    if values.dtype.kind in "iuf":
        return _of_numbers(values.astype(float), are_days=are_days), None
    if values.dtype.kind == "m":
        return _of_numbers(values / np.timedelta64(1, "D"), are_days=True), None
    try:
        moments = [isoparse(x) if isinstance(x, str) else x for x in values.tolist()]
        if values.dtype.kind != "M":
            values = np.array([in_utc(x) if x == x else None for x in moments])
        starts = values.astype("M8[us]").tolist()
    except (TypeError, ValueError):
        message = _("times must be dates, such as '2020-06-01', or numbers")
        raise InputError(message) from None
    if None in starts:
        message = _("times[{}] is missing: give it, or drop that date")
        raise InputError(message.format(starts.index(None)))
    return starts, getattr(moments[0], "tzinfo", None)


def _of_numbers(values: Any, *, are_days: bool = False) -> list[Any]:
    """They are days, unless they are plainly something else."""
    if not np.isfinite(values).all():
        return []
    if are_days:
        return values.tolist()
    low, high, epoch = values.min(), values.max(), datetime(1970, 1, 1)
    if all(_DIGITS_OF_DATES.fullmatch(f"{number:.12g}") for number in values):
        message = _("times such as {:.0f} would be numbers of days: give dates as text")
        raise InputError(message.format(values[0]))
    for name, count in _COUNTS.items():
        if _SINCE_1970[0] <= low / count and high / count <= _SINCE_1970[1]:
            warn(_("times are taken as {} since 1970").format(name))
            return [epoch + timedelta(seconds=round(x / count, 6)) for x in values]
    if high > _SINCE_1970[0]:
        raise InputError(
            _("times are too large for days, and are no seconds since 1970: give dates")
        )
    if _YEARS[0] <= low <= high <= _YEARS[1]:
        message = _(
            "times such as {:g} may be years or days: give dates, or days since the "
            "first"
        )
        raise InputError(message.format(values[0]))
    return values.tolist()


def _step_text(step: Any, unit: str) -> str:
    if isinstance(step, str):
        return step
    if isinstance(step, np.timedelta64):
        if np.datetime_data(step.dtype)[0] in ("Y", "M"):
            return f"{step.astype('m8[M]').astype(int)} months"
        step = step.astype("m8[us]").item()
    if type(step).__name__ == "DateOffset" and len(step.kwds) == 1:
        return " ".join(f"{step.n * count} {name}" for name, count in step.kwds.items())
    try:
        if isinstance(step, timedelta):
            seconds = step.total_seconds()
        elif hasattr(step, "freqstr"):
            seconds = step.nanos / 1e9
        else:
            seconds = 86400 * float(step)
    except (TypeError, ValueError):
        message = _("step={!r} must be a duration, such as '16 days'")
        raise OptionError(message.format(step)) from None
    if unit or seconds % 86400 == 0:
        return f"{seconds / 86400:.10g} days"
    return f"{seconds:.10g} seconds"
