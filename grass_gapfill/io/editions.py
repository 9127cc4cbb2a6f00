"""Which GeoTIFFs of a folder are up to date, and whether any are missing."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from pathlib import Path

from grass_gapfill.core.errors import InputError, inform, option, warn
from grass_gapfill.core.result import OUTPUT, SUSPECT, UNCERTAINTY
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sink import Manifest, edition_in
from grass_gapfill.io.catalogue import listed_images
from grass_gapfill.io.files import COMPOSITE, HISTORY_TAG, beside, is_beside, series_of
from grass_gapfill.io.folder import manifest_file
from grass_gapfill.io.results import opened
from grass_gapfill.series.selection import Chosen, not_whole
from grass_gapfill.translation import _

Editions = Mapping[Path, str | None]
"""Of each file. Those that were exported in format version 1 tell none."""


def current_results(
    folder: Path, chosen: Chosen, runner: Runner, scratch: Path
) -> list[dict[str, Path]]:
    """By kind, each image with the standard errors and suspects of its edition."""
    editions, listed = {}, listed_images(folder)
    for path in sorted(folder.glob("*.tif")):
        if not is_beside(path.stem) or path.stem.endswith((UNCERTAINTY, SUSPECT)):
            with opened(path, runner, scratch) as file:
                history = file.tags().get(HISTORY_TAG, COMPOSITE)
            if history != COMPOSITE:
                editions[path] = edition_in(history)
    series: defaultdict[str, dict[Path, str | None]] = defaultdict(dict)
    for path in (path for path in editions if not is_beside(path.stem)):
        series[series_of(path)][path] = editions[path]

    results = []
    for name, images in series.items():
        manifest, file = None, manifest_file(folder, name)
        if file.is_file():
            manifest = Manifest.parse(file.read_bytes(), str(file))
        expected = [path for path in listed if series_of(path) == name]
        current = _current(images, manifest, expected)
        _check_whole(folder, current, manifest, expected, chosen)
        for image in current:
            results.append({OUTPUT: image})
            for kind in (UNCERTAINTY, SUSPECT):
                other = beside(image, kind)
                if other in editions and editions[image] in (None, editions[other]):
                    results[-1][kind] = other
    if not results:
        message = _("{} holds no results: make them with gapfill series")
        raise InputError(message.format(folder))
    return results


def _current(
    images: Editions, manifest: Manifest | None, listed: Collection[Path]
) -> list[Path]:
    """By the manifest; or in a copy without it, by the catalogue."""
    current = list(images)
    if manifest:
        current = [path for path in images if images[path] == manifest.edition]
    elif len(set(images.values())) > 1:
        current = [path for path in images if path in listed]
        if not current or len({images[path] for path in current} - {None}) > 1:
            first, second, *_others = {x: path for path, x in images.items()}.values()
            message = _(
                "{} and {} are of different runs, and nothing tells which is up to "
                "date: remove the files of one"
            )
            raise InputError(message.format(first, second.name))
    if stale := images.keys() - current:
        message = _("{} dates of an earlier run are left out. The first is {}")
        warn(message.format(len(stale), min(stale)))
    return current


def _check_whole(
    folder: Path,
    images: Sequence[Path],
    manifest: Manifest | None,
    listed: Sequence[Path],
    chosen: Chosen,
) -> None:
    if manifest and manifest.results:
        expected = [folder / name for (name,) in manifest.results.values()]
        missing = sorted(set(expected).difference(images))
    else:
        missing = [path for path in listed if not path.exists()]
        if manifest and not (manifest.finished or chosen.has_periods):
            raise not_whole(str(folder), [], option("dates"))
        if not (manifest or listed):
            message = _("{} has no record of its series: its {} dates are taken as all")
            inform(message.format(folder, len(images)))
    if wanted := [path.name for path in missing if chosen.covers(_day(path))]:
        periods = _periods(set(map(_day, images)), set(map(_day, missing)))
        raise not_whole(str(folder), wanted, option("dates", periods[:10]))


def _day(image: Path) -> str:
    date = image.name.removeprefix(series_of(image))
    return "-".join(re.findall(r"\d+", date)[:3])


def _periods(present: set[str], missing: set[str]) -> list[str]:
    """The stretches of days in which nothing is missing."""
    stretches = groupby(sorted(present | missing), missing.__contains__)
    whole = (list(days) for is_missing, days in stretches if not is_missing)
    return ["/".join(dict.fromkeys([days[0], days[-1]])) for days in whole]
