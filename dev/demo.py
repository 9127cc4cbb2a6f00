"""`make demo`: restore a Landsat scene with the installed r.gapfill, and draw the result.

The environment names the folder OUTPUT, and optionally the user's own TARGET and BASE
files, with NODATA if their gaps are stored as a value that the files do not declare.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from dev.imagery import raleigh_files
from dev.maps import Maps
from dev.pictures import save_panels, stretch
from grass_gapfill.numerics.types import Floats

_PICTURE_CELLS = 1000


def main() -> None:
    target, base = (os.environ.get(name) for name in ("TARGET", "BASE"))
    if base and not target:
        sys.exit("BASE is another date of a TARGET: give that too")
    for name in filter(None, (target, base)):
        if not Path(name).is_file():
            sys.exit(f"There is no file {name}")
    folder = Path(os.environ.get("OUTPUT") or "demo-output")
    if target and (folder / "restored.tif").resolve() in {
        Path(x).resolve() for x in (target, base or target)
    }:
        sys.exit(f"The result would replace an input: set OUTPUT to another folder than {folder}")
    folder.mkdir(parents=True, exist_ok=True)

    maps = Maps()
    try:
        _enter_project_of(maps, Path(target) if target else raleigh_files()[0])
        panels = _restore_own(maps, target, base) if target else _restore_raleigh(maps)
        _export(maps, folder / "restored.tif")
    except RuntimeError as error:
        sys.exit(str(error))
    save_panels(folder / "restored.png", panels, width=1500)
    print(f"Wrote {folder / 'restored.tif'} and {folder / 'restored.png'}")


def _enter_project_of(maps: Maps, file: Path) -> None:
    """Go on in a new project beside the session's, with the coordinate system of a file."""
    maps.run("g.proj", "-c", georef=file.resolve(), location="scene")
    maps.run("g.gisenv", set="LOCATION_NAME=scene")


def _restore_raleigh(maps: Maps) -> dict[str, Floats]:
    bands = [f"truth.{number + 1}" for number in range(len(raleigh_files()))]
    for file, band in zip(raleigh_files(), bands, strict=True):
        maps.run("r.in.gdal", "-o", input=file, output=band)
    maps.run("i.group", group="truth", input=bands)
    maps.run("g.region", raster=bands[0])
    maps.run("g.region", zoom=bands[-1])
    print("Landsat 7 over Raleigh, North Carolina, 2000, with SIMULATED stripes and no base.")
    simulation = {"simulate": "stripes", "output": "gaps", "masked": "target"}
    maps.run("r.gapfill.mask", group="truth", **simulation)
    _fill(maps, gaps="gaps")

    truth, damaged, filled = map(maps.read, ("truth", "target", "filled"))
    gaps = np.isnan(damaged) & np.isfinite(truth)
    print("Band  RMSE in the gaps  Deviation of the band (digital numbers)")
    for band, true, result, cells in zip("123457", truth, filled, gaps, strict=True):
        error = np.sqrt(np.mean((result - true)[cells] ** 2))
        print(f"{band:>4}  {error:16.1f}  {np.nanstd(true):21.1f}")
    images = {"Damaged (simulated stripes)": damaged, "Restored": filled, "True": truth}
    return {title: stretch(_colours(image), _colours(truth)) for title, image in images.items()}


def _restore_own(maps: Maps, target: str, base: str | None) -> dict[str, Floats]:
    options = {"nodata": os.environ["NODATA"]} if os.environ.get("NODATA") else {}
    maps.run("g.region", raster=_import(maps, target, "target"))
    if base:
        _import(maps, base, "base")
        options["base_group"] = "base"
    _fill(maps, **options)
    print("Without the truth there is no error to print; r.gapfill.compare estimates it.")

    region = maps.figures("g.region", "-g")
    step = -(-max(int(region["rows"]), int(region["cols"])) // _PICTURE_CELLS)
    maps.run(
        "g.region", rows=int(region["rows"]) // step or 1, cols=int(region["cols"]) // step or 1
    )
    damaged, filled = (_colours(maps.read(group)) for group in ("target", "filled"))
    return {"Damaged": stretch(damaged, filled), "Restored": stretch(filled)}


def _import(maps: Maps, file: str, group: str) -> str:
    """Import a file as a group, also if it has one band; return a map of it."""
    maps.run("r.import", input=Path(file).resolve(), output=group)
    return _as_group(maps, group)[0]


def _as_group(maps: Maps, name: str) -> list[str]:
    if maps.run("g.list", type="raster", pattern=name).stdout.strip():
        maps.run("i.group", group=name, input=name)
    return maps.run("i.group", "-g", group=name).stdout.split()


def _fill(maps: Maps, **options: str) -> None:
    command = maps.command("r.gapfill", group="target", output="filled", **options)
    print("$", *command, flush=True)
    if subprocess.run(command, check=False).returncode:
        sys.exit(1)
    _as_group(maps, "filled")


def _export(maps: Maps, path: Path) -> None:
    maps.run("g.region", raster=_as_group(maps, "filled")[0])
    # r.out.gdal picks the smallest type that holds the values.
    options = {"input": "filled", "output": path, "createopt": "COMPRESS=DEFLATE"}
    maps.run("r.out.gdal", "-c", "--overwrite", **options)


def _colours(image: Floats) -> Floats:
    """Short-wave infrared, near infrared and red of a Landsat image; else the first bands."""
    return image[[4, 3, 2] if len(image) >= 6 else [2, 1, 0] if len(image) >= 3 else [0]]


if __name__ == "__main__":
    main()
