"""The run of r.gapfill.export."""

import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import grass.script as gs

from grass_gapfill.core.errors import OptionError, OutputError, exists, warn
from grass_gapfill.core.extent import Extent, enclosing
from grass_gapfill.core.result import KINDS, OUTPUT
from grass_gapfill.core.sink import edition_in, revision_in, series_marks
from grass_gapfill.core.times import Time
from grass_gapfill.gis.exports import Export, Finder, Kinds, maps_in, stored_date
from grass_gapfill.gis.inputs import covered_window
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.modules import projection
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.series.archive import checksum_of
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.catalogue import write_catalogue
from grass_gapfill.io.cf import CUBE_ENDINGS
from grass_gapfill.io.cube import check_cube, write_cube
from grass_gapfill.io.files import beside, check_apart, check_files, publish
from grass_gapfill.io.gdal import Placed, address, files_of, has_crs
from grass_gapfill.io.geotiff import Geotiff, history_of, in_spectral_order
from grass_gapfill.translation import _

_BESIDE = KINDS[1:]

Files = Mapping[Path, Export]
"""An image's file, and those beside it."""


def export_files(options: Options, space: Workspace) -> None:
    """Write the files, and print their names."""
    finder, name = Finder(space), options.text("input")
    kind = (
        finder.kind_of(name) if options.text("type") == "auto" else options.text("type")
    )
    output = Path(options.text("output")).resolve()
    region = space.rasters.region() if options.text("extent") == "region" else None
    if kind == "strds" and output.suffix.lower() in CUBE_ENDINGS:
        _export_cube(space, list(_dates(options, finder).values()), region, output)
        return
    if kind != "strds":
        images = {output: _image(options, finder, kind, output)}
    elif output.exists() and not output.is_dir():
        message = _("output={} must name a folder, since <{}> is a dataset")
        raise OutputError(message.format(output, name))
    else:
        stem, exports = name.partition("@")[0], _dates(options, finder).items()
        images = {
            output / f"{stem}_{time.suffix}.tif": kinds for time, kinds in exports
        }
    dates = [
        {beside(path, key): x for key, x in exports.items()}
        for path, exports in images.items()
    ]
    check_files(paths := [path for files in dates for path in files])
    _check_inputs(space, maps_in(dates), paths, region)
    _write_files(space, dates, region, is_dataset=kind == "strds")
    if kind == "strds":
        files_by_kind = (
            {key: beside(path, key) for key in exports}
            for path, exports in images.items()
        )
        write_catalogue(files_by_kind, space.runner, space.folder)
    print(*paths, sep="\n")


def _write_files(
    space: Workspace, dates: Sequence[Files], region: Extent | None, *, is_dataset: bool
) -> None:
    """Those of a dataset tell what they hold, so that a cut-off run can go on."""
    crs = projection()
    exports = {path: export for files in dates for path, export in files.items()}
    stamps = {
        path: _stamp(space, x, region) for path, x in exports.items() if is_dataset
    }
    guarded = () if gs.overwrite() else exports
    found = {path: history_of(path, space.folder) for path in guarded}
    marks = {
        path: series_marks(space.mapset.history(exports[path].maps[0].full_name))
        for path in stamps
    }
    revised = set()
    for path, history in found.items():
        if history is None:
            continue
        if _is_revised(history, marks.get(path, [])):
            revised.add(path)
        elif history.partition("\n")[0] != stamps.get(path):
            raise exists(str(path))
        if not has_crs(address(path, space.folder), crs):
            raise exists(str(path))

    def write(path: Path, extent: Extent, draft: Path) -> None:
        bands = exports[path].read(space, None if region else extent)
        history = []
        if stamps:
            bands, history = in_spectral_order(bands), [stamps[path], *marks[path]]
        image = Geotiff(bands, Placed(extent, crs), exports[path].time, history)
        image.write(space.runner, space.folder, path.name, draft)

    for number, files in enumerate(dates, 1):
        image = next(iter(files.values()))
        extent = region or enclosing([info.extent for info in image.maps])
        if due := [
            path for path in files if found.get(path) is None or path in revised
        ]:
            writers = {path: partial(write, path, extent) for path in due}
            publish(writers, lambda path: gs.overwrite() or path in revised)
        space.progress(_("Exporting"), number, len(dates))


def _is_revised(history: str, marks: Sequence[str]) -> bool:
    """Whether a file is the export of a provisional result that was revised since."""
    lines = "\n".join(marks)
    return (
        history.startswith("Exported ")
        and edition_in(history) == edition_in(lines)
        and revision_in(history) < revision_in(lines)
    )


def _export_cube(
    space: Workspace, dates: list[Kinds], region: Extent | None, path: Path
) -> None:
    maps = maps_in(dates)
    _check_inputs(space, maps, [path], region)
    check_cube(path, overwrite=gs.overwrite())
    extent = region or enclosing([info.extent for info in maps])
    stored = [stored_date(space, kinds, None if region else extent) for kinds in dates]
    grid = Placed(extent, projection())
    write_cube(
        path, stored, grid, space.folder, space.progress, overwrite=gs.overwrite()
    )
    print(path)


def _image(options: Options, finder: Finder, kind: str, path: Path) -> Kinds:
    if options.text("where"):
        raise OptionError(
            _("where= is for datasets, and <{}> is none").format(options.text("input"))
        )
    if path.is_dir():
        raise OutputError(
            _("output={} is a folder: name a file, such as a.tif").format(path)
        )
    if not path.parent.is_dir():
        raise OutputError(
            _("output={} must name a file in a folder that exists").format(path)
        )
    if path.suffix.lower() not in (".tif", ".tiff"):
        warn(_("{} will be a GeoTIFF, whatever its name").format(path))
    others = {key: finder.image(name) for key in _BESIDE if (name := options.text(key))}
    return {OUTPUT: finder.image(options.text("input"), kind), **others}


def _dates(options: Options, finder: Finder) -> dict[Time, Kinds]:
    names = {key: options.text(key) for key in _BESIDE if options.text(key)}
    return finder.series(
        {OUTPUT: options.text("input"), **names}, options.text("where")
    )


def _check_inputs(
    space: Workspace, maps: list[MapInfo], paths: list[Path], region: Extent | None
) -> None:
    linked = space.linked_files(maps)
    check_apart(paths, (file for x in linked for file in files_of(x, space.folder)))
    if region:
        covered_window(space.rasters, maps)


def _stamp(space: Workspace, export: Export, region: Extent | None) -> str:
    maps = export.maps
    masks = space.mapset.mask_state() if region else None
    facts = [(i.label, i.units, i.encoding) for i in maps], export.time, region, masks
    return (
        "Exported "
        f"{checksum_of(space.mapset, maps, {}):x}-{zlib.crc32(repr(facts).encode()):x}"
    )
