"""What a run makes, and what it keeps of an earlier one.

A result is finished when all its outputs bear the stamp of the manifest's edition. Any
change of the input starts a new edition, since each date draws on the others. So a
result does not depend on the order of the runs, and an old one stands until a new one
replaces it.
"""

import json
import secrets
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

from grass_gapfill.core.archive import Archive
from grass_gapfill.core.errors import OutputError, exists, listed, warn
from grass_gapfill.core.result import OUTPUT, Request
from grass_gapfill.core.sink import Manifest, Sink, Stamp
from grass_gapfill.core.window import Window
from grass_gapfill.series.draft import LEFT_EMPTY
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.workplace import Settings, Workplace
from grass_gapfill.translation import _

_MASK_ROWS = 64
"""The stored checksum of a mask is that of such strips."""


class Resumption:
    """Making one checks all names, and changes nothing."""

    def __init__(
        self,
        place: Workplace,
        sink: Sink,
        requests: Sequence[Request],
        *,
        overwrite: bool,
    ) -> None:
        self._place, self._sink, self._overwrite, self._begun = (
            place,
            sink,
            overwrite,
            False,
        )
        self._title = sink.mention(sink.name)
        settings = _settings(place.settings, sink, requests[0])
        stored = self._taken_up(settings)
        self._manifest = self._renewed(stored, settings, requests)
        self.stamp = Stamp(sink.name, self._manifest.edition, replaces_any=overwrite)
        self.kept = {each for each in requests if stored and self._is_finished(each)}

        names = [
            name
            for each in requests
            if each not in self.kept
            for name in self._names(each)
        ]
        sink.check(names)
        for name in () if overwrite else names:
            if self._is_foreign(name) if stored else sink.history(name) is not None:
                raise exists(sink.mention(name))

    def expect(self, requests: Sequence[Request], tasks: Collection[Request]) -> None:
        """Enter the results that are kept or to be made. The others are skipped."""
        results = dict(self._manifest.results)
        for request in requests:
            results.pop(start := str(request.time.start), None)
            if request in tasks or request in self.kept:
                results[start] = self._sink.names(request)[OUTPUT]
        self._manifest = replace(self._manifest, results=results)

    def begin(self) -> None:
        if not self._begun:
            self._sink.begin(self._manifest, self.kept)
        self._begun = True

    def close(self) -> None:
        self.begin()
        theirs = {name for each in self.kept for name in self._names(each)}

        def is_stale(name: str) -> bool:
            return (
                self._manifest.replacing
                and name not in theirs
                and not self._is_current(name)
            )

        self._sink.close(
            replace(self._manifest, finished=True, replacing=False), is_stale
        )

    def history(self, request: Request) -> str:
        return self._sink.history(self._sink.names(request)[OUTPUT][0]) or ""

    def _taken_up(self, settings: Mapping[str, Any]) -> Manifest | None:
        """Overwriting starts afresh after a complete run, and goes on after an
        interrupted one.
        """
        stored = self._sink.load(settings)
        if stored is None or (
            self._overwrite and (stored.finished or stored.settings != settings)
        ):
            return None
        if stored.settings != settings:
            keys = _differing(stored.settings, settings) if stored.settings else []
            message = _(
                "{} exists, and was not made with these options{}: give another name, "
                "or add --overwrite"
            )
            raise OutputError(
                message.format(self._title, f" ({listed(keys)})" if keys else "")
            )
        return stored

    def _renewed(
        self,
        stored: Manifest | None,
        settings: Mapping[str, Any],
        requests: Sequence[Request],
    ) -> Manifest:
        archive, known = self._place.archive, dict(stored.known if stored else {})
        inputs = _inputs(archive, known)
        if guide := self._place.guide:
            inputs["guide"] = guide.checksum(known)
        fresh = Manifest(settings, secrets.token_hex(4), inputs, known, replacing=True)
        if not stored:
            return fresh
        unknown = {
            key: inputs.get(key) for key, own in stored.inputs.items() if own is None
        }
        if not (changed := _differing({**stored.inputs, **unknown}, inputs)):
            same = replace(fresh, edition=stored.edition, results=stored.results)
            return replace(same, replacing=stored.replacing)
        words = {"mask": _("the mask"), "grid": _("the grid"), "guide": _("the guide")}
        words["crs"] = _("the coordinate system")
        changes = listed(
            [words.get(key) or _("the input of {}").format(key) for key in changed]
        )
        message = _(
            "Changed since {} was made: {}. Each date draws on the others, so all are "
            "made again"
        )
        possible = make_requests(archive, self._place.settings.times)
        if is_part := list(requests) != possible:
            message += _(", each when it is selected")
        warn(message.format(self._title, changes))
        starts = {str(request.time.start) for request in possible}
        results = {k: names for k, names in stored.results.items() if k in starts}
        return replace(
            fresh, results=results, replacing=stored.replacing or not is_part
        )

    def _is_finished(self, request: Request) -> bool:
        if not (
            others := [
                name for name in self._names(request) if not self._is_current(name)
            ]
        ):
            return not (
                self._place.settings.interpolates
                and LEFT_EMPTY in self.history(request)
            )
        # What the user has put in the place of a registered result stays.
        are_theirs = all(map(self._is_foreign, others)) and self._sink.is_registered(
            request
        )
        if stays := are_theirs and not self._overwrite:
            message = _("{} is not as this series made it, and is left alone")
            warn(message.format(self._sink.mention(others[0])))
        return stays

    def _is_foreign(self, name: str) -> bool:
        history = self._sink.history(name)
        return history is not None and not self.stamp.edition_of(name, history)

    def _is_current(self, name: str) -> bool:
        return (
            self.stamp.edition_of(name, self._sink.history(name)) == self.stamp.edition
        )

    def _names(self, request: Request) -> list[str]:
        return [name for own in self._sink.names(request).values() for name in own]


def _settings(settings: Settings, sink: Sink, first: Request) -> dict[str, Any]:
    """As they come back from JSON. A list of times only selects among the results."""
    own = {**settings.chosen(), **sink.settings}
    if step := settings.times.step:
        own |= {"step": astuple(step), "first step": first.time.text}
    elif settings.times:
        own["at"] = True
    return json.loads(json.dumps(own, default=float))


def _inputs(archive: Archive, known: dict[str, Any]) -> dict[str, int | None]:
    inputs: dict[str, int | None] = {"mask": 0, "grid": _checksum(repr(archive.grid))}
    if (mask := archive.mask) is not None:
        rows = (
            mask[strip.slices].tobytes()
            for strip in Window.of(archive.grid.shape).strips(_MASK_ROWS)
        )
        inputs["mask"] = _checksum(list(map(zlib.crc32, rows)))
    return inputs | {
        date.time.text: archive.checksum(date, known) for date in archive.dates
    }


def _differing(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [key for key in {**before, **now} if before.get(key) != now.get(key)]


def _checksum(item: object) -> int:
    return zlib.crc32(json.dumps(item).encode())
