"""The run of r.gapfill.summary."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import grass.script as gs

from grass_gapfill.core.errors import InputError, OptionError, ResourceError
from grass_gapfill.core.result import OUTPUT, SUSPECT, UNCERTAINTY
from grass_gapfill.core.stored import with_omissions
from grass_gapfill.derive.analysis import Summary, Wanted
from grass_gapfill.derive.seasons import Seasons
from grass_gapfill.derive.zones import Georeference, Shape, Zones, points, zone_names
from grass_gapfill.gis.composites import CompositeMaps
from grass_gapfill.gis.exports import Finder, labels_of, maps_in, stored_date
from grass_gapfill.gis.inputs import covered_window, read_maps
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.modules import call, projection
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import check_outputs
from grass_gapfill.io.summary_files import TableFiles
from grass_gapfill.translation import _


def summarise_series(options: Options, space: Workspace) -> None:
    files = TableFiles.of("file", options.text("file"), options.text("plot"))
    least = options.optional("min_amplitude", float)
    wanted = Wanted(
        options.names("index"),
        [text for text in options.text("expression").split(";") if text.strip()],
        options.names("statistic"),
        options.text("period"),
        Seasons(options.number("threshold", float), least),
        options.number("draws", int),
        options.number("seed", int),
        options.given_scale,
    )
    finder = Finder(space)
    dates = list(
        finder.series(_datasets(options, finder), options.text("where")).values()
    )
    inputs = maps_in(dates)
    _check_files(options, space, files.paths, inputs)
    covered_window(space.rasters, dates[0][OUTPUT].maps)
    stored = [stored_date(space, kinds, None) for kinds in dates]
    if options.has("where"):
        whole = finder.database.entries(
            finder.database.require(options.text("input")).name
        )
        stored = with_omissions(stored, (entry.time.start for entry in whole))
    summary = Summary.of(stored, space.rasters.region().shape, wanted)
    maps = None
    if options.has("output"):
        maps = CompositeMaps(
            space, finder.database, options.text("output"), summary, inputs
        )
    findings = summary.run(_zones(options, space), space.runner, has_maps=bool(maps))
    if maps:
        maps.write(findings.composites)
    print(files.write(findings, summary, is_json=options.as_json), end="")


def _datasets(options: Options, finder: Finder) -> dict[str, str]:
    """By kind."""
    names = {OUTPUT: options.text("input")}
    for kind in (UNCERTAINTY, SUSPECT):
        if name := options.text(kind) or finder.made_with(names[OUTPUT], kind):
            names[kind] = name
    if UNCERTAINTY not in names:
        message = _("<{}> has no standard errors: fill the series with uncertainty=")
        raise InputError(message.format(names[OUTPUT]))
    if SUSPECT in names and not (
        options.has(SUSPECT) or finder.database.find(names[SUSPECT])
    ):
        del names[SUSPECT]
    return names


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
    place = Georeference(space.rasters.region(), projection())
    shapes = points(options.numbers("coordinates", float))
    if options.has("zones"):
        (info,) = space.rasters.describe([options.text("zones")])
        cells = read_maps(space, [info])[0]
        return Zones.of_categories(cells, labels_of(info), space.runner).on(place)
    if options.has("vector"):
        shapes[:0] = _features(options, space)
    if shapes:
        return Zones.of_shapes(shapes, place)
    return Zones.whole(place.extent.shape).on(place)


def _features(options: Options, space: Workspace) -> Sequence[Shape]:
    """Those with one category, or one value in the column, are one zone."""
    name = options.text("vector")
    column = options.text("column")
    path = space.temporary_file()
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
