"""Taking up a series in format version 1 or 2.

Both have a digest of the options in the description of each dataset. Version 2 also has
the stamps of today, and checksums in the manifest's file.
"""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from email.utils import parsedate
from pathlib import Path
from typing import Any

from grass_gapfill.core.result import Request
from grass_gapfill.core.sink import Manifest, Stamp
from grass_gapfill.gis.mapset import Mapset
from grass_gapfill.prepare.archive import PreparedArchive

_UNSTAMPED = "00000000"
"""The edition of the maps of version 1."""


def old_digest(typed: Mapping[str, str], settings: Mapping[str, Any]) -> str:
    """Of the options as they were typed.

    Those that version 1 lacks count only if given.
    """
    first = (typed[key] for key in ("gaps", "nodata", "uncertainty", "max_bases"))
    later = {key: settings.get(key) for key in ("buffer", "replace")}
    later |= {key: typed[key] for key in ("source", "suspect")}
    later["step"] = typed["step"] and (typed["step"], settings["first step"])
    parts = [
        settings["input"],
        settings["basename"],
        *first,
        settings.get("everywhere", False),
    ]
    parts += [
        *settings["region"],
        *(f"{key}={value}" for key, value in later.items() if value),
    ]
    return hashlib.sha256("|".join(map(str, parts)).encode()).hexdigest()[:12]


def from_version_2(path: Path, settings: Mapping[str, Any]) -> Manifest | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        old = json.loads(path.read_bytes())
        inputs = {"mask": old["mask"] or 0, "grid": None, **old["dates"]}
        return Manifest(
            settings, old["edition"], inputs, old["maps"], replacing=old["replacing"]
        )
    return None


def from_version_1(
    mapset: Mapset,
    archive: PreparedArchive,
    results: Mapping[Request, Sequence[str]],
    settings: Mapping[str, Any],
) -> Manifest:
    """An input counts as changed if it was made after its result."""
    inputs: dict[str, int | None] = dict.fromkeys(
        ["mask", "grid", *(d.time.text for d in archive.dates)]
    )
    for request, names in results.items():
        for date in (archive.dates[number] for number in request.dates):
            maps = {
                "mask": [mapset.mask_name()],
                date.time.text: [i.full_name for i in date.parts.bands],
            }
            made = _last_made(mapset, names)
            inputs |= {
                key: -1
                for key, kind_maps in maps.items()
                if made and _last_made(mapset, kind_maps) > made
            }
    return Manifest(settings, _UNSTAMPED, inputs)


def with_stamp(history: str, dataset: str, name: str) -> str:
    """A map of version 1 is known by its command, which is there as typed or with
    quotes.
    """
    output = re.search(r"""\so\w*=["']?(\w+)""", history)
    is_ours = "by r.gapfill.series" in history and (not output or output[1] == dataset)
    is_old = is_ours and "Series stamp" not in history
    return f"{history}\n{Stamp(dataset, _UNSTAMPED).line(name)}" if is_old else history


def _last_made(mapset: Mapset, names: Sequence[str]) -> tuple[int, ...]:
    """By their history, since the times of files do not survive a copy of the
    mapset.
    """
    maps = (each.partition("@") for name in names for each in mapset.behind(name))
    files = (mapset.path.with_name(other) / "hist" / name for name, _, other in maps)
    lines = (
        f.read_text(errors="replace").partition("\n")[0] for f in files if f.is_file()
    )
    return max((parsedate(line) or () for line in lines), default=())
