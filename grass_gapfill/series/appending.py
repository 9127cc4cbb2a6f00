"""A series of an archive that grows, whose final results are never written again.

The manifest remembers a stamp of each date's files, and how much it shows. So only the
new and the touched dates are read to find what has changed. If a usable date is among
them, the provisional results are due again. These and the new ones are made from an
archive of the dates that matter to them.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from grass_gapfill.core.errors import InputError, flag, inform, listed, warn
from grass_gapfill.core.result import OUTPUT, Request
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sink import Manifest, Seen, Sink
from grass_gapfill.core.times import ResultTimes
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.prepare.overpasses import Overpass
from grass_gapfill.prepare.scales import common_scales
from grass_gapfill.series.monitoring import observed_share, predictors, settled_day
from grass_gapfill.series.report import DateReport
from grass_gapfill.series.requests import HasDates
from grass_gapfill.series.resuming import (
    Resumption,
    changes_in_words,
    frame_checksums,
    other_options,
    recorded_settings,
    renewed,
)
from grass_gapfill.series.run import Run, passed_over
from grass_gapfill.series.settings import Settings
from grass_gapfill.translation import _


class Feed(Protocol):
    """The dates of an archive, before any is read."""

    @property
    def dates(self) -> Sequence[Overpass]:
        """In order of time. Those that turn out to hold nothing drop out."""

    def stamp(self, date: Overpass, /) -> int | None:
        """While it stays, so does the date. None if only its checksum can tell."""

    def read(self, dates: Sequence[Overpass], /) -> PreparedArchive:
        """With at least these, if they can be read."""


@dataclass(frozen=True)
class Upkeep:
    """Brings a sink up to date with a feed."""

    feed: Feed
    sink: Sink
    settings: Settings
    runner: Runner
    requests: Callable[[HasDates, ResultTimes], list[Request]]
    """Those that are selected, which are never none."""
    run_on: Callable[[PreparedArchive], Run]
    optional: Collection[str] = ()
    """The kinds of output without which an earlier result counts as finished."""

    def whole(self, *, marks: bool = False) -> tuple[Run, list[DateReport]]:
        """From all dates. With `marks`, the recent results say that they are
        provisional.
        """
        archive = self.feed.read(self.feed.dates)
        requests = self.requests(archive, self.settings.times)
        run = self.run_on(archive)
        manifest, is_taken_up = renewed(run.context, self.sink, requests, run.overwrite)
        # Without a stamp, nothing is saved by looking at a date before it is needed.
        seen = {
            date.time.text: Seen(stamp, observed_share(archive, date, self.runner))
            for date, stamp in self._stamped(archive)
            if marks or stamp is not None
        }
        manifest = replace(manifest, seen=seen)
        if marks:
            manifest = replace(manifest, settled=self._settled(manifest.seen))
        resumption = Resumption(
            self.sink,
            manifest,
            self.settings,
            is_taken_up=is_taken_up,
            overwrite=run.overwrite,
            settled=manifest.settled if marks else None,
        )
        resumption.take(requests, self.optional)
        return run, run.fill(requests, resumption)

    def append(self) -> list[DateReport]:
        """Make the new and the provisional results, or all if there is no series."""
        requests = self.requests(self.feed, self.settings.times)
        stored = self.sink.load(recorded_settings(self.settings, self.sink, requests))
        if stored is None:
            return self.whole(marks=True)[1]
        times = self._times(stored)
        requests = self.requests(self.feed, times)
        options = recorded_settings(self.settings, self.sink, requests)
        if options != stored.settings:
            remedy = _("run it without {} and with --overwrite").format(flag("append"))
            raise other_options(self.sink, stored, options, remedy)

        manifest, changed = self._looked_at(stored)
        requests = self.requests(self.feed, times)
        resumption = Resumption(
            self.sink, manifest, self.settings, settled=self._settled(manifest.seen)
        )
        resumption.take(requests, self.optional)
        self._check_history(stored, changed, requests, resumption)
        due = [x for x in requests if self._is_due(x, resumption)]
        made = {}
        if due:
            # A run that was cut off goes on with the dates that it began with.
            is_whole = not manifest.revision and manifest.inputs == stored.inputs
            dates = self.feed.dates
            archive = self.feed.read(
                dates if is_whole else self._chosen(due, resumption)
            )
            run = replace(self.run_on(archive), needs_result=False)
            reports = run.fill(_renumbered(due, dates, archive), resumption)
            made = {report.request.time: report for report in reports}
        else:
            resumption.expect([], [])
            resumption.close()
        reports = [made.get(x.time) or passed_over(x, resumption) for x in requests]
        _tell(reports)
        return reports

    def _times(self, stored: Manifest) -> ResultTimes:
        """The steps go on from the first, even if the archive now begins elsewhere."""
        times, first = self.settings.times, stored.settings.get("first step")
        if not (times.step and first) or times.start is not None:
            return times
        start = ResultTimes.parse("", "", [first], self.feed.dates[0].time.unit).at[0]
        return replace(times, start=start)

    def _looked_at(self, stored: Manifest) -> tuple[Manifest, list[str]]:
        """The manifest of the present input, and the keys of what has changed."""
        now = self._with_touched(stored)
        changed = [
            key
            for key, checksum in stored.inputs.items()
            if checksum not in (None, now.inputs.get(key))
        ]
        old = {key: seen for key, seen in now.seen.items() if key in stored.inputs}
        new = (seen for key, seen in now.seen.items() if key not in old)
        is_news = bool(changed) or any(map(self._is_usable, new))
        manifest = now.continued(
            settled=self._settled(old) if stored.settled is None else stored.settled,
            revision=stored.revision + is_news,
            skipped=[x for x in stored.skipped if not x.startswith(tuple(changed))],
        )
        return manifest, changed

    def _with_touched(self, stored: Manifest) -> Manifest:
        """With the dates whose files are new, or not as they were."""
        inputs, known, seen = dict(stored.inputs), dict(stored.known), dict(stored.seen)
        inputs.pop("crs", None)  # A sink enters it only if it has changed.
        if touched := [x for x in self.feed.dates if self._is_touched(x, seen)]:
            archive = self.feed.read(touched)
            inputs |= frame_checksums(archive)
            for date, stamp in self._stamped(archive):
                key = date.time.text
                inputs[key] = archive.checksum(date, known)
                if key in seen and inputs[key] == stored.inputs.get(key):
                    seen[key] = Seen(stamp, seen[key].observed)
                else:
                    seen[key] = Seen(stamp, observed_share(archive, date, self.runner))
        return replace(stored, inputs=inputs, known=known, seen=seen)

    def _is_touched(self, date: Overpass, seen: Mapping[str, Seen]) -> bool:
        before, stamp = seen.get(date.time.text), self.feed.stamp(date)
        return before is None or stamp is None or stamp != before.stamp

    def _stamped(self, archive: PreparedArchive) -> list[tuple[Overpass, int | None]]:
        stamps = {date.time: self.feed.stamp(date) for date in self.feed.dates}
        return [(date, stamps.get(date.time)) for date in archive.dates]

    def _is_usable(self, seen: Seen | None) -> bool:
        percent = 100 * seen.observed if seen else 0
        return percent > 0 and percent >= self.settings.min_observed

    def _settled(self, seen: Mapping[str, Seen]) -> float:
        usable = [x for x in self.feed.dates if self._is_usable(seen.get(x.time.text))]
        return settled_day(
            np.array([date.time.day for date in usable]),
            np.array([seen[date.time.text].observed for date in usable]),
        )

    def _check_history(
        self,
        stored: Manifest,
        changed: Collection[str],
        requests: Sequence[Request],
        resumption: Resumption,
    ) -> None:
        """Refuse a change that a final result would contradict, and tell of others."""
        title, dates = self.sink.mention(self.sink.name), self.feed.dates
        keys = {date.time.text for date in dates}
        gone = [key for key in stored.dates if key not in keys]
        # A further tile may give an overpass another time.
        new_days = {key[:10] for key in keys.difference(stored.inputs)}
        stale = {
            key: names[0]
            for key in gone
            for start, names in stored.results.items()
            if key[:10] in new_days
            and start.startswith(key)
            and self.sink.history(names[0]) is not None
        }
        stale |= {
            key: self.sink.names(request)[OUTPUT][0]
            for request in requests
            for date in request.dates
            if request in resumption.kept and (key := dates[date].time.text) in changed
        }
        start = _("Changed since {} was made: {}. ")
        again = _("run it without {}, which makes all results again").format(
            flag("append")
        )
        if frame := [key for key in changed if key not in stored.dates]:
            message = start + _("Undo that, or {}")
            raise InputError(message.format(title, changes_in_words(frame), again))
        if stale:
            message = start + _(
                "Its results are final. Put the old input back; or remove {}, to have "
                "only that made again; or {}"
            )
            names = listed([self.sink.mention(name) for name in stale.values()])
            words = changes_in_words(sorted(stale))
            raise InputError(message.format(title, words, names, again))
        if changed:
            message = start + _("The provisional results take that in")
            inform(message.format(title, changes_in_words(sorted(changed))))
        if gone:
            message = _(
                "The input lacks {} dates that {} was made from ({}). Their results "
                "stay, but new ones cannot draw on them: put them back if you can"
            )
            warn(message.format(len(gone), title, listed(gone)))
        resumption.forget_lost(gone)

    def _is_due(self, request: Request, resumption: Resumption) -> bool:
        if request in resumption.kept:
            return False
        if self.settings.interpolates:
            return True
        manifest = resumption.manifest
        (date,) = (self.feed.dates[number] for number in request.dates)
        if str(request.time.start) in manifest.skipped:
            return False
        seen = manifest.seen.get(date.time.text)
        return resumption.was_made(request) or self._is_usable(seen)

    def _chosen(self, due: Sequence[Request], resumption: Resumption) -> list[Overpass]:
        """The dates that are read, which an interruption does not alter."""
        dates, seen = self.feed.dates, resumption.manifest.seen
        targets = [*due, *resumption.revised]
        shares = np.array(
            [seen[x.time.text].observed if x.time.text in seen else 0 for x in dates]
        )
        needed = {date for request in targets for date in request.dates}
        if self.settings.times:  # All steps have the scale of one of the dates.
            scales = common_scales(band for date in dates for band in date.bands)
            needed |= {
                next(
                    number
                    for number, date in enumerate(dates)
                    if any(x.encoding == scale for x in date.tiles(label))
                )
                for label, scale in scales.items()
            }
        days = np.array([date.time.day for date in dates])
        numbers = predictors(days, shares, [x.time.day for x in targets], needed)
        return [dates[number] for number in numbers]


def _renumbered(
    requests: Sequence[Request], dates: Sequence[Overpass], archive: PreparedArchive
) -> list[Request]:
    """For an archive of some of the dates. One whose date was not read must wait."""
    places = {date.time: number for number, date in enumerate(archive.dates)}
    return [
        replace(request, dates=tuple(places[dates[x].time] for x in request.dates))
        for request in requests
        if all(dates[x].time in places for x in request.dates)
    ]


def _tell(reports: Sequence[DateReport]) -> None:
    made = [report for report in reports if report.tally]
    revised = sum(report.change is not None for report in made)
    message = _("Results: {} new, {} revised, {} kept, {} skipped. {} are provisional")
    inform(
        message.format(
            len(made) - revised,
            revised,
            sum(report.status == "kept" for report in reports),
            sum(report.status == "skipped" for report in reports),
            sum(report.provisional for report in reports),
        )
    )
