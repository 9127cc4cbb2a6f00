"""The results that a selection of dates and their own times ask for."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.errors import OptionError, option
from grass_gapfill.core.result import Request
from grass_gapfill.core.times import ResultTimes, Time, midnight, overpass_days
from grass_gapfill.prepare.overpasses import Overpass
from grass_gapfill.translation import _

Selection = Callable[[Time, BandInfo], bool]


class HasDates(Protocol):
    @property
    def dates(self) -> Sequence[Overpass]: ...


def make_requests(
    archive: HasDates,
    times: ResultTimes,
    is_selected: Selection = lambda *_any: True,
) -> list[Request]:
    """The selected dates; or the results' own times, each with the bands of the nearest
    date.
    """
    dates, selected = archive.dates, []
    for number, date in enumerate(dates):
        labels = [
            k
            for k in date.labels
            if any(is_selected(date.time, i) for i in date.tiles(k))
        ]
        selected += [Request(date.time, tuple(labels), (number,))] * bool(labels)
    if not (times and selected):
        return selected

    keys, falling_on = [date.time.start for date in dates], defaultdict(list)
    keys = overpass_days(keys) if times.are_days else keys
    for number, key in enumerate(keys):
        falling_on[key].append(number)
    starts, step = sorted(times.at), times.step
    if step:
        first, last = (keys[selected[end].dates[0]] for end in (0, -1))
        first = first if times.start is None else times.start
        if times.are_days:
            last += first - midnight(first)
        if not (starts := step.starts(first, last)):
            raise OptionError(
                _("{} lies after the last date").format(
                    option("start", Time(first).text)
                )
            )
    days, requests = np.array([each.time.day for each in selected]), []
    has_ends = all(each.time.end is not None for each in selected)
    for number, start in enumerate(starts, 1):
        end = step.after(starts[0], number) if step and has_ends else None
        time = Time(start, end, dates[0].time.unit)
        members = falling_on[midnight(start) if times.are_days else start]
        day = (dates[members[0]].time if members else time).day
        wanted = selected[abs(days - day).argmin()].labels
        whole = (date for date in members if set(wanted) <= set(dates[date].labels))
        requests.append(Request(time, wanted, tuple(whole)))
    return requests
