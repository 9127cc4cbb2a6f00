"""The footprint that an imported map remembers, since its clouds are NULL like its
collar.

The file has a line for each row of the map, with the first and the last column. A
second file holds the cells within it that have no such quantity, if there are any.
"""

from collections.abc import Sequence

import numpy as np

from grass_gapfill.core.bitmap import Bitmap
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.footprint import Spans
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.mapset import Mapset

_FILE, _EXCLUDED = "footprint", "excluded"


def write_footprint(mapset: Mapset, name: str, spans: Spans) -> None:
    rows = zip(spans.first.tolist(), spans.last.tolist(), strict=True)
    lines = (f"{first} {last}\n" if first <= last else "0 -1\n" for first, last in rows)
    mapset.extra_file(name, _FILE).write_text("".join(lines), encoding="ascii")


def read_footprint(mapset: Mapset, info: MapInfo, region: Extent) -> Spans | None:
    """The cells of the region whose centres lie in it."""
    # A tool that overwrites a map leaves the file, but writes a description of its own.
    if not info.encoding:
        return None
    try:
        numbers = mapset.extra_file(info.full_name, _FILE).read_bytes().split()
        first, last = np.array(list(map(int, numbers))).reshape(info.extent.rows, 2).T
    except (OSError, ValueError):
        return None
    return Spans(first, last).resampled(info.extent, region)


def write_excluded(mapset: Mapset, name: str, cells: Bitmap) -> None:
    mapset.extra_file(name, _EXCLUDED).write_bytes(cells.packed)


def read_excluded(mapset: Mapset, info: MapInfo) -> Bitmap | None:
    file = mapset.extra_file(info.full_name, _EXCLUDED)
    if not (info.encoding and file.is_file()):
        return None
    return Bitmap(file.read_bytes(), info.extent)


def known_footprint(
    mapset: Mapset, maps: Sequence[MapInfo], region: Extent
) -> Spans | None:
    """The cells of the region in the footprint that any of the maps remembers."""
    return Spans.union(read_footprint(mapset, info, region) for info in maps)
