"""The run of r.gapfill.summary."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import grass.script as gs

from grass_gapfill.core.errors import InputError, OptionError, ResourceError
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY
from grass_gapfill.derive.summary import Summary
from grass_gapfill.derive.zones import Shape, Zones, points, zone_names
from grass_gapfill.gis.composites import CompositeMaps
from grass_gapfill.gis.exports import Finder, labels_of, stored_date
from grass_gapfill.gis.inputs import covered_window, read_maps
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.modules import call
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.guard import check_outputs
from grass_gapfill.io.summaries import TableFiles
from grass_gapfill.translation import _


def summarise_series(options: Options, space: Workspace) -> None:
    files = TableFiles.of("file", options.text("file"), options.text("plot"))
    finder, names = Finder(space), {OUTPUT: options.text("input")}
    names[UNCERTAINTY] = options.text("uncertainty") or finder.errors_of(names[OUTPUT])
    dates = list(finder.series(names, options.text("where")).values())
    inputs = [
        info for kinds in dates for export in kinds.values() for info in export.maps
    ]
    _check_files(options, space, files.paths, inputs)
    covered_window(space.rasters, dates[0][OUTPUT].maps)
    summary = Summary.of(
        [stored_date(space, kinds, None) for kinds in dates],
        space.rasters.region().shape,
        options.names("index"),
        [text for text in options.text("expression").split(";") if text.strip()],
        options.text("period"),
        options.number("draws", int),
        options.number("seed", int),
        options.given_scale,
    )
    maps = None
    if options.has("output"):
        maps = CompositeMaps(
            space, finder.database, options.text("output"), summary, inputs
        )
    rows = summary.rows(
        _zones(options, space), space.runner, maps.write if maps else None
    )
    if maps:
        maps.close()
    print(files.write(rows, summary, is_json=options.as_json), end="")


def _check_files(
    options: Options, space: Workspace, paths: list[Path], maps: list[MapInfo]
) -> None:
    linked: list[Path | None] = [
        *space.linked_files([*maps, *space.rasters.describe(options.names("zones"))])
    ]
    if options.has("vector"):
        found = gs.find_file(options.text("vector"), "vector")
        linked.append(space.mapset.linked_vector(found["fullname"]))
    check_outputs(paths, linked, overwrite=gs.overwrite())


def _zones(options: Options, space: Workspace) -> Zones:
    region, shapes = (
        space.rasters.region(),
        points(options.numbers("coordinates", float)),
    )
    if options.has("zones"):
        (info,) = space.rasters.describe([options.text("zones")])
        return Zones.of_categories(
            read_maps(space, [info])[0], labels_of(info), space.runner
        )
    if options.has("vector"):
        shapes[:0] = _features(options, space)
    return Zones.of_shapes(shapes, region) if shapes else Zones.whole(region.shape)


def _features(options: Options, space: Workspace) -> Sequence[Shape]:
    """Those with one category, or one value in the column, are one zone."""
    name, column, path = (
        options.text("vector"),
        options.text("column"),
        space.temporary_file(),
    )
    layout = {"format": "GeoJSON", "type": "area,point,line", "output": path}
    call("v.out.ogr", input=name, layer=options.text("layer"), **layout)  # type: ignore[arg-type]
    if not (features := json.loads(path.read_text("utf-8", "replace"))["features"]):
        raise InputError(_("<{}> has no areas or points with a category").format(name))
    columns = list(features[0]["properties"])
    if column and column not in columns:
        raise OptionError(
            _("<{}> has no column {}, but {}").format(name, column, ", ".join(columns))
        )
    category = "cat" if "cat" in columns else columns[0]
    numbers = [feature["properties"][category] for feature in features]
    values = [feature["properties"].get(column) for feature in features]
    if any(isinstance(value, int) for value in values):
        with suppress(ResourceError):  # A DBF table has no CAST, and no long numbers.
            values = _whole_numbers(options, category, numbers)
    names = zone_names(["" if x is None else str(x) for x in values], numbers)
    return [(name, x["geometry"]) for name, x in zip(names, features, strict=True)]


def _whole_numbers(
    options: Options, key: str, categories: list[int]
) -> list[str | None]:
    """Of the column, as text. GRASS would cut them to 32 bits."""
    column = options.text("column").replace('"', '""')
    table: dict[str, Any] = {
        "map": options.text("vector"),
        "layer": options.text("layer"),
    }
    columns = f'{key},CAST("{column}" AS CHARACTER(20))'
    lines = call("v.db.select", flags="c", columns=columns, **table).splitlines()
    found = dict(line.strip().split("|") for line in lines)
    return [found.get(str(category)) for category in categories]
