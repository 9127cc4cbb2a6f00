"""The run of r.gapfill.mask."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from grass_gapfill.core import conditions
from grass_gapfill.core.conditions import Coding, Condition
from grass_gapfill.core.detectors import AQUA_BAND_6, DetectorPattern
from grass_gapfill.core.errors import OptionError, check_choice
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.gis.inputs import (
    Inputs,
    covered_window,
    find_inputs,
    gap_names,
    read_maps,
    read_unbuffered,
)
from grass_gapfill.gis.maps import MapInfo, Metadata
from grass_gapfill.gis.modules import call
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.outputs import Outputs, write_maps
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.prepare.marking import (
    GapSources,
    Marking,
    QualityBand,
    cells_with_data,
    gap_map,
    without_marked,
)
from grass_gapfill.prepare.simulated import Simulation
from grass_gapfill.translation import _

Item = TypeVar("Item")
Sources = list[tuple[MapInfo, Coding]]

_COLORS = """\
0 235:235:225
1 0:0:0
2 86:180:233
3 90:90:110
4 213:94:0
5 190:225:245
6 240:228:66
7 0:230:230
8 0:90:170
9 110:80:50
10 230:159:0
11 204:121:167
15 110:30:120
16 0:158:115
17 200:180:140
"""


def make_gap_maps(options: Options, space: Workspace) -> None:
    """Write the gap maps and masked bands that the options ask for, and print
    counts.
    """
    rasters, named = space.rasters, options.scene()
    marking = _marking(options, rasters.region().shape)
    if has_bands := options.has("input") or options.has("group"):
        inputs = find_inputs(rasters, named)
    else:
        inputs = Inputs([], [], rasters.describe(gap_names(rasters, named.gaps)), named)
    count = len(inputs.target)
    per_band = options.flag("b") or (count > 1 and len(options.names("output")) > 1)
    subsets = [[band] for band in range(count)] if per_band else [list(range(count))]
    sources = _find_sources(options, space, inputs.target, subsets)
    maps = list(dict.fromkeys(info for subset in sources for info, _ in subset))
    outputs = Outputs(space, [*inputs.all, *maps], named.groups)
    names = outputs.claim("output", options.names("output"), len(subsets))
    masked = outputs.claim("masked", options.names("masked"), count)

    if maps or inputs.gaps:
        covered_window(rasters, [*maps, *inputs.gaps])
    given = read_maps(space, inputs.gaps)
    grids = dict(zip(maps, read_maps(space, maps), strict=True))
    quality = [
        [QualityBand(f"<{info.name}>", grids[info], coding) for info, coding in subset]
        for subset in sources
    ]
    if has_bands:
        scene = read_unbuffered(space, replace(inputs, gaps=[]))
    else:
        scene = _bare_scene(space, maps, quality[0], everywhere=named.everywhere)
    image = scene.target

    counts = []
    for number, subset in enumerate(subsets):
        bands = [image.given[band] for band in subset if band in image.places]
        marks, cells = gap_map(
            scene, marking, GapSources(bands, quality[number], _of(given, subset))
        )
        counts.append(cells)
        if names:
            dated = [*(inputs.target[band] for band in subset), *maps, None][0]
            _add_gap_map(space, outputs, names[number], marks, cells, dated)
        for band in subset if masked else ():
            info = inputs.target[band]
            metadata = replace(
                Metadata.like(info), title=info.title or f"{info.name}, masked"
            )
            given_band = image.given[band]
            cleared = (
                given_band.cells
                if band in image.quality
                else without_marked(given_band, marks, scene)
            )
            outputs.add(masked[band], cleared, metadata)
    outputs.publish()
    titles = names or (masked if per_band else options.names("masked")[:1])
    _report(titles, counts, as_json=options.as_json)


def _marking(options: Options, shape: tuple[int, int]) -> Marking:
    def named(option: str, prefix: str = "") -> tuple[Condition, ...]:
        return tuple(Condition[prefix + name.upper()] for name in options.names(option))

    scanner = AQUA_BAND_6
    if options.text("dead"):
        scanner = DetectorPattern(
            options.number("detectors", int), tuple(options.numbers("dead", int))
        )
    simulation = Simulation(
        shape=shape,
        coverage=options.number("coverage", float),
        angle=options.number("angle", float),
        wedges=options.flag("w"),
        cloud_size=options.number("cloud_size", float),
        column_width=options.number("column_width", int),
        scanner=scanner,
        seed=options.number("seed", int),
    )
    return Marking(
        conditions=named("conditions"),
        buffer=options.number("buffer", int),
        buffered=named("buffered") and (*named("buffered"), Condition.GIVEN),
        simulated=named("simulate", "SIMULATED_"),
        simulation=simulation,
    )


def _find_sources(
    options: Options, space: Workspace, bands: list[MapInfo], subsets: list[list[int]]
) -> list[Sources]:
    """For each subset of the bands, the quality maps that concern it."""
    codings = {"qa_pixel": conditions.QA_PIXEL, "scl": conditions.SCL}
    codings["qa_aerosol"] = conditions.QA_AEROSOL
    if options.text("fmask"):
        codings["fmask"] = conditions.FMASK[options.text("fmask_coding")]
    common = [
        (info, codings[key])
        for key in codings
        for info in space.rasters.describe(options.names(key))
    ]
    gap_masks = space.rasters.describe(options.names("gap_mask"))
    if bands and len(gap_masks) not in (0, 1, len(bands)):
        raise OptionError(
            _("gap_mask= names {} maps for {} bands: give one, or one per band").format(
                len(gap_masks), len(bands)
            )
        )
    given = options.names("landsat_bands")
    for number in given:
        check_choice("landsat_bands", number, conditions.LANDSAT_BANDS)
    if bands and len(given) not in (0, len(bands)):
        raise OptionError(
            _("landsat_bands= has {} items for {} bands").format(len(given), len(bands))
        )
    guessed = [conditions.landsat_band(info.name, info.label) for info in bands]
    numbers: Sequence[str | None] = given or guessed

    saturation = space.rasters.describe(options.names("qa_radsat"))
    return [
        common
        + [(info, conditions.GAP_MASK) for info in _of(gap_masks, subset)]
        + [
            (info, conditions.qa_radsat(_of(numbers, subset) or [None]))
            for info in saturation
        ]
        for subset in subsets
    ]


def _of(items: Sequence[Item], subset: list[int]) -> Sequence[Item]:
    """Of one item for all bands or one for each, those that concern some bands."""
    return [items[band] for band in subset] if subset and len(items) > 1 else items


def _bare_scene(
    space: Workspace,
    maps: list[MapInfo],
    quality: list[QualityBand],
    *,
    everywhere: bool,
) -> Scene:
    """A scene without bands, whose footprint is that of the quality bands."""
    rasters, runner = space.rasters, space.runner
    cells = cells_with_data(quality, rasters.region().shape, runner)
    image = Image.survey(
        [Band(quality[0].name if quality else "The region", cells)], runner
    )
    scope = Scope.ALL if everywhere else Scope.FOOTPRINT
    extent = covered_window(rasters, maps) if maps else None
    return Scene(image, (), scope, runner, rasters.mask(), extent)


def _add_gap_map(
    space: Workspace,
    outputs: Outputs,
    name: str,
    marks: Grid,
    cells: Counter[Condition],
    dated: MapInfo | None,
) -> None:
    categories = {int(condition): condition.label for condition in cells}
    metadata = Metadata("Cells to fill", timestamp_of=dated, categories=categories)
    (temporary,) = write_maps(space, [(marks, metadata)])
    rules = space.temporary_file()
    rules.write_text(_COLORS, encoding="ascii")
    call("r.colors", map=temporary, rules=str(rules))
    outputs.adopt(name, temporary, metadata)


def _report(
    names: list[str], counts: list[Counter[Condition]], *, as_json: bool
) -> None:
    maps, lines = [], []
    for name, cells in zip(names, counts, strict=True):
        rows = [
            {
                "category": int(key),
                "label": key.label,
                "cells": n,
                "percent": 100 * n / cells.total(),
            }
            for key, n in cells.items()
        ]
        maps.append({"name": name, "categories": rows})
        row_format = "{category:4} {label:20} {cells:10} {percent:6.2f}%"
        lines += [name, *(row_format.format(**row) for row in rows)]
    print_results({"maps": maps}, "\n".join(lines), as_json=as_json)
