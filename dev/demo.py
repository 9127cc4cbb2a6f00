"""`make demo`: remove the clouds from a real archive with the installed tools, and draw
it.

The environment names the folder OUTPUT, and optionally the user's own data: a folder of
DOWNLOADS, or TARGET and BASE files, with NODATA if their gaps are stored as a value
that the files do not declare.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dev.demo_data import EPSG, demo_cube, write_demo_data
from dev.demo_picture import Shown, save_picture
from dev.maps import Maps
from grass_gapfill.numerics.types import Floats

_PICTURE_CELLS = 1000
_SHOWN = "2019-07-11", "2019-08-30", "2019-09-04"
_COLOURS = "nir", "red", "green"


def main() -> None:
    downloads, target, base = (
        os.environ.get(name) for name in ("DOWNLOADS", "TARGET", "BASE")
    )
    if base and not target:
        sys.exit("BASE is another date of a TARGET: give that too")
    if downloads and target:
        sys.exit("Give either DOWNLOADS or TARGET")
    for name in filter(None, (downloads, target, base)):
        if not Path(name).exists():
            sys.exit(f"There is no {name}")
    folder = Path(os.environ.get("OUTPUT") or "demo-output")
    if (folder / "restored.tif").resolve() in {
        Path(x).resolve() for x in (target, base) if x
    }:
        sys.exit(
            "The result would replace an input: set OUTPUT to another folder than "
            f"{folder}"
        )
    folder.mkdir(parents=True, exist_ok=True)

    maps = Maps()
    try:
        if target:
            rows = _restore_image(maps, folder, target, base)
        else:
            rows = (
                _restore_downloads(maps, folder, downloads)
                if downloads
                else _show(maps, folder)
            )
    except RuntimeError as error:
        sys.exit(str(error))
    is_metric = maps.figures("g.proj", "-g").get("meters") == "1"
    metres = float(maps.figures("g.region", "-g")["ewres"]) * is_metric
    legend = (
        "Of the first band shown" if target else "Of the near infrared, as it is stored"
    )
    legend = legend if target or downloads else "Near infrared, reflectance x 10,000"
    save_picture(folder / "restored.png", rows, metres, legend)
    print(f"Wrote to {folder}:", *sorted(path.name for path in folder.iterdir()))


def _show(maps: Maps, folder: Path) -> list[Shown]:
    print(
        "Two years of Sentinel-2 over a Romanian forest (Copernicus), with real clouds."
    )
    write_demo_data(folder, cube := demo_cube())
    observed = dict(zip(map(str, cube.dates), cube.images[:, :0:-1], strict=True))
    _enter_project(maps, epsg=EPSG)
    dates = {
        date["date"]: date for date in _fill_series(maps, folder, folder / "archive")
    }
    return [
        Shown(date, observed[date], *_results(maps, dates[date])) for date in _SHOWN
    ]


def _restore_downloads(maps: Maps, folder: Path, downloads: str) -> list[Shown]:
    # In a project without a projection, the tool names that of the products.
    refusal = maps.attempt("r.gapfill.import", input=downloads, output="scenes").stderr
    if not (code := re.search(r"EPSG:(\d+)", refusal)):
        raise RuntimeError(refusal)
    _enter_project(maps, epsg=code[1])
    dates = _fill_series(maps, folder, Path(downloads))
    date = max(
        dates, key=lambda date: (date["status"] == "filled", date["cells_filled"])
    )
    _coarsen(maps)
    after, errors = _results(maps, date)
    return [
        Shown(date["date"], np.where(np.isnan(errors), after, np.nan), after, errors)
    ]


def _restore_image(
    maps: Maps, folder: Path, target: str, base: str | None
) -> list[Shown]:
    _enter_project(maps, georef=Path(target).resolve())
    options = {"nodata": os.environ["NODATA"]} if os.environ.get("NODATA") else {}
    maps.run("g.region", raster=_import(maps, target, "target"))
    if base:
        _import(maps, base, "base")
        options["base_group"] = "base"
    _run(
        maps,
        "r.gapfill",
        group="target",
        output="filled",
        uncertainty="errors",
        **options,
    )
    _run(
        maps,
        "r.gapfill.export",
        "--overwrite",
        input="filled",
        output=folder / "restored.tif",
    )
    _coarsen(maps)
    images = []
    for group in ("target", "filled", "errors"):
        names = _as_group(maps, group)
        # Short-wave infrared, near infrared and red of a Landsat image; else the first
        # bands.
        bands = [4, 3, 2] if len(names) >= 6 else [2, 1, 0] if len(names) >= 3 else [0]
        images.append(np.array([maps.read_map(names[band]) for band in bands]))
    return [Shown(Path(target).name, *images)]


def _fill_series(maps: Maps, folder: Path, archive: Path) -> list[dict[str, Any]]:
    """Import, fill and export an archive, and plot its middle cell."""
    _run(maps, "r.gapfill.import", "--quiet", input=archive, output="scenes")
    _run(maps, "g.region", region="scenes")
    region = maps.figures("g.region", "-cg")
    report = _run(
        maps, "r.gapfill.series", "-e", "--overwrite", input="scenes", output="filled",
        uncertainty="errors", plot=folder / "series.png", format="json",
        coordinates=(region["center_easting"], region["center_northing"]),
    )  # fmt: skip
    files = {"input": "filled", "uncertainty": "errors", "output": folder / "restored"}
    _run(maps, "r.gapfill.export", "--overwrite", **files)
    dates = json.loads(report)["dates"]
    in_time = sum("interpolated" in date for date in dates)
    print(
        f"Filled {len(dates)} dates, {in_time} of them from the dates around them "
        "alone."
    )
    return dates


def _results(maps: Maps, date: dict[str, Any]) -> list[Floats]:
    """The values and the standard errors of a date's colours."""
    names = [
        name
        for colour in _COLOURS
        for name in date["maps"]
        if name.endswith(f"_{colour}")
    ]
    return [
        np.array([maps.read_map(name + end) for name in names]) for end in ("", "_se")
    ]


def _run(maps: Maps, tool: str, *flags: str, **options: object) -> str:
    """A step that the user sees."""
    command = maps.command(tool, *flags, **options)
    print("$", shlex.join(command), flush=True)
    process = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if process.returncode:
        sys.exit(1)
    return process.stdout


def _enter_project(maps: Maps, **crs: object) -> None:
    """Go on in a new project beside the session's."""
    maps.run("g.proj", "-c", location="scene", **crs)
    maps.run("g.gisenv", set="LOCATION_NAME=scene")


def _coarsen(maps: Maps) -> None:
    rows, columns = (
        int(maps.figures("g.region", "-g")[key]) for key in ("rows", "cols")
    )
    step = -(-max(rows, columns) // _PICTURE_CELLS)
    maps.run("g.region", rows=rows // step or 1, cols=columns // step or 1)


def _import(maps: Maps, file: str, group: str) -> str:
    """Import a file as a group, also if it has one band; return a map of it."""
    maps.run("r.import", input=Path(file).resolve(), output=group)
    return _as_group(maps, group)[0]


def _as_group(maps: Maps, name: str) -> Sequence[str]:
    if maps.run("g.list", type="raster", pattern=name).stdout.strip():
        maps.run("i.group", group=name, input=name)
    return maps.run("i.group", "-g", group=name).stdout.split()


if __name__ == "__main__":
    main()
