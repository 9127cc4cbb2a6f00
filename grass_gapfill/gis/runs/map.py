"""The run of r.gapfill.map, which prints the stripes that it found, and how much is
gone.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from grass_gapfill.core.image import Band
from grass_gapfill.core.scene import Method, Scene
from grass_gapfill.core.window import Window
from grass_gapfill.engine.restore import Restoration
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.runs.filling import Filling
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.quality.stripes import assess

_NO_STRIPES: dict[str, Any] = {
    "direction": "none",
    "angle": None,
    "period": None,
    "striped_lines": 0,
    "broken_lines": 0,
    "gains": [],
    "offsets": [],
    "nr": None,
    "icv": [],
}


def destripe(options: Options, space: Workspace, method: Method) -> None:
    points = options.points("coordinates")
    centres = list(
        dict.fromkeys(space.rasters.region().cell_at(*point) for point in points)
    )
    filling = Filling(options, space)
    scene = filling.read_scene()
    bands = _figures(
        filling.inputs.target, scene, filling.finish(scene, method), centres
    )
    plain = "\n".join(line for band in bands for line in _describe(band))
    print_results({"bands": bands}, plain, as_json=options.as_json)


def _figures(
    maps: Sequence[MapInfo],
    scene: Scene,
    result: Restoration,
    centres: Sequence[Window],
) -> list[dict[str, Any]]:
    bands, target = [], scene.target
    for number, found in enumerate(
        target.as_given(result.findings["stripes"], [None] * len(maps))
    ):
        figures = {"name": maps[number].name, **_NO_STRIPES}
        if found:
            before = target.bands[target.places.index(number)].original
            after = Band("", result.bands[number])
            figures.update(
                found,
                **assess(before, after, found["direction"], found["period"], centres),
            )
        bands.append(figures)
    return bands


def _describe(band: Mapping[str, Any]) -> Iterator[str]:
    if band["direction"] == "none":
        yield f"{band['name']}: no stripes"
        return
    period = f"period {band['period']}" if band["period"] else "no period"
    angle = band["angle"]
    lines = f"lines at {angle:g} degrees" if angle % 90 else band["direction"]
    broken = f", {band['broken_lines']} of them in part" if band["broken_lines"] else ""
    yield f"{band['name']}: {band['striped_lines']} striped {lines}{broken}, {period}"
    for key in ("gains", "offsets"):
        if band["period"]:
            yield f"  {key}: {' '.join(map(_number, band[key]))}"
        else:
            yield f"  {key}: {_number(min(band[key]))} to {_number(max(band[key]))}"
    yield f"  NR: {_number(band['nr'])}"
    for icv in band["icv"]:
        values = f"{_number(icv['before'])} before, {_number(icv['after'])} after"
        yield f"  ICV at row {icv['row']}, column {icv['column']}: {values}"


def _number(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.4g}"
