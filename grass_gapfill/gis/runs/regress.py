"""The options of r.gapfill.regress that name dead rows, and what it prints."""

from collections.abc import Sequence

import numpy as np

from grass_gapfill.errors import GapfillError
from grass_gapfill.gaps.detectors import PRESETS, DetectorPattern
from grass_gapfill.gis.maps import Extent, MapInfo
from grass_gapfill.gis.tool import Tool
from grass_gapfill.tiling.grid import Grid
from grass_gapfill.tiling.restore import Restoration


def detector_pattern(tool: Tool) -> DetectorPattern | None:
    """That of `preset=` or `detectors=`, with the rows of `dead=` added."""
    dead = tuple(tool.numbers("dead", int))
    if name := tool.options["preset"]:
        return DetectorPattern(PRESETS[name].detectors, PRESETS[name].dead + dead)
    detectors = tool.optional("detectors", int) or 0
    return DetectorPattern(detectors, dead) if detectors or dead else None


def lost_cells(
    tool: Tool, maps: Sequence[MapInfo], pattern: DetectorPattern | None
) -> dict[int, Grid]:
    """The dead rows of the damaged band, by its number. Scans start at the top of its map."""
    if not pattern or not pattern.dead:
        return {}
    number = _damaged_band(tool.options["band"], maps)
    region: Extent = tool.rasters.call("region")
    info = maps[number]
    top, _, bottom, _ = info.extent.place_in(region)
    if abs(bottom - top - info.extent.rows) > 0.01:
        raise GapfillError(
            f"The rows of the region are not those of <{info.name}>, so its dead rows cannot "
            f"be told. Run: g.region align={info.name}"
        )
    rows = pattern.dead_rows(region.rows, first=-round(top))
    return {number: np.broadcast_to(rows[:, None], region.shape)}


def _damaged_band(choice: str, maps: Sequence[MapInfo]) -> int:
    for number, info in enumerate(maps):
        if choice in (info.name, info.full_name):
            return number
    if choice.isdecimal() and 1 <= int(choice) <= len(maps):
        return int(choice) - 1
    raise GapfillError(
        f"band={choice} is none of the input's bands: give the name of the map with the dead "
        f"rows, or its position from 1 to {len(maps)}"
    )


def report_errors(tool: Tool, maps: Sequence[MapInfo], result: Restoration) -> None:
    """Print the error on held-out rows of each band that was restored from others."""
    errors = zip(maps, result.findings["held_out"], strict=True)
    bands = [{"name": info.name, **error} for info, error in errors if error]
    line = "{name}: RMSE {rmse:.4g}, MAE {mae:.4g}, bias {bias:.2g} on {cells} held-out cells"
    plain = "\n".join(line.format(**band) for band in bands)
    tool.report({"bands": bands}, plain or "No held-out error: no band was fitted on others")
