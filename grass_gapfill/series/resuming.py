"""What a run makes, and what it keeps of an earlier one.

A result is finished when all its outputs bear the stamp of the manifest's edition. Any
change of the input starts a new edition, since each date draws on the others. So a
result does not depend on the order of the runs, and an old one stands until a new one
replaces it. Appending starts a new revision instead, which renews only the provisional
results.
"""

import json
import math
import secrets
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, replace
from functools import cache
from typing import Any

from grass_gapfill.core.archive import Archive
from grass_gapfill.core.errors import OutputError, exists, flag, listed, warn
from grass_gapfill.core.result import OUTPUT, Request
from grass_gapfill.core.sink import Manifest, Sink, Stamp, is_provisional, revision_in
from grass_gapfill.core.window import Window
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.results import LEFT_EMPTY
from grass_gapfill.series.revisions import Revision
from grass_gapfill.series.settings import Settings
from grass_gapfill.translation import _

_MASK_ROWS = 64
"""The stored checksum of a mask is that of such strips."""


class Resumption:
    """It changes nothing before `begin`."""

    def __init__(
        self,
        sink: Sink,
        manifest: Manifest,
        settings: Settings,
        *,
        is_taken_up: bool = True,
        overwrite: bool = False,
        settled: float | None = None,
    ) -> None:
        """Results after the day `settled` are written as provisional."""
        self.sink = sink
        self.manifest = manifest
        self.stamp = Stamp(sink.name, manifest.edition, replaces_any=overwrite)
        self.revision = Revision(
            manifest.revision, math.inf if settled is None else settled
        )
        self.kept: set[Request] = set()
        self._interpolates = settings.interpolates
        self._is_taken_up = is_taken_up
        self._begun = False
        self._history = cache(sink.history)
        """As it was before the run."""

    @classmethod
    def of(
        cls,
        context: JobContext,
        sink: Sink,
        requests: Sequence[Request],
        overwrite: bool,
    ) -> "Resumption":
        manifest, is_taken_up = renewed(context, sink, requests, overwrite)
        resumption = cls(
            sink,
            manifest,
            context.settings,
            is_taken_up=is_taken_up,
            overwrite=overwrite,
        )
        resumption.take(requests)
        return resumption

    def take(self, requests: Sequence[Request], optional: Collection[str] = ()) -> None:
        """Find the results that are kept, and check the names of the others.

        A result may lack the outputs of the `optional` kinds.
        """
        if self._is_taken_up:
            finished = [each for each in requests if self._is_finished(each, optional)]
            outdated = set(filter(self._is_outdated, finished))
            self.kept = set(finished) - outdated
            starts = frozenset(str(request.time.start) for request in outdated)
            self.revision = replace(self.revision, replaced=starts)
        wanted = (each for each in requests if each not in self.kept)
        self.sink.check(names := [x for each in wanted for x in self._names(each)])
        for name in () if self.stamp.replaces_any else names:
            exists_already = self._history(name) is not None
            if self._is_foreign(name) if self._is_taken_up else exists_already:
                raise exists(self.sink.mention(name))

    @property
    def revised(self) -> list[Request]:
        """The results that are kept, and were made from the latest input."""
        number = self.manifest.revision
        return [x for x in self.kept if revision_in(self.history(x)) == number > 0]

    def was_made(self, request: Request) -> bool:
        return str(request.time.start) in self.manifest.results

    def is_provisional(self, request: Request) -> bool:
        """Of a result that was there before the run."""
        return self._is_provisional(request, self.history(request))

    def forget_lost(self, dates: Collection[str]) -> None:
        """Dates that have left the input leave the series with their results."""
        results = self.manifest.results
        staying = {
            start: names
            for start, names in results.items()
            if not start.startswith(tuple(dates)) or self._is_current(names[0])
        }
        self.manifest = replace(self.manifest, results=staying)

    def expect(self, requests: Sequence[Request], tasks: Collection[Request]) -> None:
        """Enter the results that are kept or to be made. The others are skipped."""
        results, skipped = dict(self.manifest.results), set(self.manifest.skipped)
        for request in (*requests, *self.kept):
            start = str(request.time.start)
            if request in tasks or request in self.kept:
                results[start] = self.sink.names(request)[OUTPUT]
                skipped.discard(start)
            else:
                results.pop(start, None)
                skipped.add(start)
        self.manifest = replace(self.manifest, results=results, skipped=sorted(skipped))

    def begin(self) -> None:
        if not self._begun:
            self.sink.begin(self.manifest, self.kept)
        self._begun = True

    def close(self) -> None:
        self.begin()
        theirs = {name for each in self.kept for name in self._names(each)}

        def is_stale(name: str) -> bool:
            return (
                self.manifest.replacing
                and name not in theirs
                and not self.stamp.is_on(name, self.sink.history(name))
            )

        self.sink.close(
            replace(self.manifest, finished=True, replacing=False), is_stale
        )

    def history(self, request: Request) -> str:
        return self._history(self.sink.names(request)[OUTPUT][0]) or ""

    def _is_finished(self, request: Request, optional: Collection[str]) -> bool:
        others = [
            name
            for kind, names in self.sink.names(request).items()
            for name in names
            if kind not in optional and not self._is_current(name)
        ]
        if not others:
            return not (self._interpolates and LEFT_EMPTY in self.history(request))
        # What the user has put in the place of a registered result stays.
        are_theirs = all(map(self._is_foreign, others))
        if self.stamp.replaces_any or not (
            are_theirs and self.sink.is_registered(request)
        ):
            return False
        message = _("{} is not as this series made it, and is left alone")
        warn(message.format(self.sink.mention(others[0])))
        return True

    def _is_outdated(self, request: Request) -> bool:
        """Whether it is provisional, and the input has grown since."""
        names = self._names(request)
        histories = [self._history(x) or "" for x in names if self._is_current(x)]
        return not any(map(self._is_foreign, names)) and any(
            self._is_provisional(request, history)
            and revision_in(history) < self.manifest.revision
            for history in histories
        )

    def _is_provisional(self, request: Request, history: str) -> bool:
        """A run that does not append marks none, and so the manifest tells."""
        settled = self.manifest.settled
        if revision_in(history) or settled is None:
            return is_provisional(history)
        return request.time.day > settled

    def _is_foreign(self, name: str) -> bool:
        history = self._history(name)
        return history is not None and not self.stamp.edition_of(name, history)

    def _is_current(self, name: str) -> bool:
        return self.stamp.is_on(name, self._history(name))

    def _names(self, request: Request) -> list[str]:
        return [name for names in self.sink.names(request).values() for name in names]


def renewed(
    context: JobContext, sink: Sink, requests: Sequence[Request], overwrite: bool
) -> tuple[Manifest, bool]:
    """The manifest of a run on all dates, and whether it takes up an earlier one.

    Overwriting starts afresh after a complete run, and goes on after an interrupted
    one.
    """
    settings = recorded_settings(context.settings, sink, requests)
    stored = sink.load(settings)
    if stored and overwrite and (stored.finished or stored.settings != settings):
        stored = None
    if stored and stored.settings != settings:
        raise other_options(sink, stored, settings, _("add --overwrite"))

    archive, known = context.archive, dict(stored.known if stored else {})
    inputs = frame_checksums(archive)
    inputs |= {date.time.text: archive.checksum(date, known) for date in archive.dates}
    if context.guide:
        inputs["guide"] = context.guide.checksum(known)
    fresh = Manifest(settings, secrets.token_hex(4), inputs, known, replacing=True)
    if not stored:
        return fresh, False
    unknown = {key: inputs.get(key) for key, x in stored.inputs.items() if x is None}
    changed = _differing({**stored.inputs, **unknown}, inputs)
    if not (changed or stored.revision):
        return stored.continued(inputs=inputs, known=known), True

    title = sink.mention(sink.name)
    message = _("Changed since {} was made: {}. Each date draws on the others, so all")
    message = message.format(title, changes_in_words(changed))
    if not changed:
        message = _("{} was appended to. Without {}, all dates").format(
            title, flag("append")
        )
    message += _(" are made again")
    possible = make_requests(archive, context.settings.times)
    if is_part := list(requests) != possible:
        message += _(", each when it is selected")
    warn(message)
    starts = {str(request.time.start) for request in possible}
    results = {key: names for key, names in stored.results.items() if key in starts}
    replacing = stored.replacing or not is_part
    return replace(fresh, results=results, replacing=replacing), True


def recorded_settings(
    settings: Settings, sink: Sink, requests: Sequence[Request]
) -> dict[str, Any]:
    """As they come back from JSON. A list of times only selects among the results."""
    options = {**settings.chosen(), **sink.settings}
    if step := settings.times.step:
        options |= {"step": astuple(step), "first step": requests[0].time.text}
    elif settings.times:
        options["at"] = True
    return json.loads(json.dumps(options, default=float))


def other_options(
    sink: Sink, stored: Manifest, settings: Mapping[str, Any], remedy: str
) -> OutputError:
    keys = _differing(stored.settings, settings) if stored.settings else []
    message = _(
        "{} exists, and was not made with these options{}: give another name, or {}"
    )
    which = f" ({listed(keys)})" if keys else ""
    return OutputError(message.format(sink.mention(sink.name), which, remedy))


def frame_checksums(archive: Archive) -> dict[str, int | None]:
    """Of the mask and the grid."""
    inputs: dict[str, int | None] = {"mask": 0, "grid": _checksum(repr(archive.grid))}
    if (mask := archive.mask) is not None:
        rows = (
            mask[strip.slices].tobytes()
            for strip in Window.of(archive.grid.shape).strips(_MASK_ROWS)
        )
        inputs["mask"] = _checksum(list(map(zlib.crc32, rows)))
    return inputs


def changes_in_words(keys: Sequence[str]) -> str:
    words = {"mask": _("the mask"), "grid": _("the grid"), "guide": _("the guide")}
    words["crs"] = _("the coordinate system")
    return listed([words.get(key) or _("the input of {}").format(key) for key in keys])


def _differing(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [key for key in {**before, **now} if before.get(key) != now.get(key)]


def _checksum(item: object) -> int:
    return zlib.crc32(json.dumps(item).encode())
