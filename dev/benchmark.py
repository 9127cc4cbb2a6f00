"""`make benchmark`: time the tools beside gdal_fillnodata and r.fillnulls. Needs Linux.

The scenes are generated, with six 8-bit bands. The tools get SLC-off stripes and one
base; `clouds` gives r.gapfill large clouds and three bases. At --scale 1 they have the
7000 x 8000 cells of a Landsat 7 scene. The cases of `dev.scaling` run only if they are
named.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import psutil

from dev.maps import Maps
from dev.scaling import CASES
from dev.scenes import BANDS, write_cloudy, write_striped
from dev.timing import measure, seconds_of

Commands = list[list[str]]

_WITH_BASE = ["r.gapfill", "r.gapfill.hm", "r.gapfill.nspi", "r.gapfill.ms"]
_ALONE = [
    "r.gapfill.regress",
    "r.gapfill.map",
    "r.gapfill.exemplar",
    "r.gapfill.lowrank",
]
_OTHERS = ["r.gapfill.mask", "r.gapfill.score", "r.gapfill.compare", "r.fillnulls"]
_YARDSTICK = "gdal_fillnodata"
_ON_STRIPES, _ON_CLOUDS = (20, len(BANDS)), (400, 1)
"""The search distance with which it fills all gaps, and the bands on which it is timed.
They have the same gaps, and take the same time: in clouds, a minute each."""
_PART = 500
"""The side of the part on which kernels are compiled. r.fillnulls would take hours on
more.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = f"tools and clouds (default: all), or any of {', '.join(CASES)}"
    usual = [*_WITH_BASE, *_ALONE, *_OTHERS, "clouds"]
    parser.add_argument("names", nargs="*", default=usual, help=names)
    parser.add_argument(
        "--scale", type=float, default=0.3, help="factor on rows and columns"
    )
    parser.add_argument(
        "--runs", type=int, default=3, help="of each, in turn; the median counts"
    )
    arguments = parser.parse_args()
    maps = Maps({**os.environ, "GRASS_OVERWRITE": "1", "GRASS_VERBOSE": "0"})
    rows, columns = round(7000 * arguments.scale), round(8000 * arguments.scale)
    heading = (
        f"\n{rows} x {columns} cells, {psutil.cpu_count()} cores; gaps in each band:"
    )
    if tools := [name for name in arguments.names if name not in (*CASES, "clouds")]:
        print(heading, write_striped(maps, rows, columns), "in stripes")
        jobs = {
            tool: [maps.command(tool, **own) for own in _runs(tool)] for tool in tools
        }
        _compare(maps, jobs, _ON_STRIPES, arguments.runs, (rows, columns))
    if "clouds" in arguments.names:
        print(heading, write_cloudy(maps, rows, columns), "in clouds")
        fill = maps.command(
            "r.gapfill", group="target", base_group="base1,base2,base3", output="f"
        )
        jobs = {
            "r.gapfill": [fill],
            "r.gapfill uncertainty=": [[*fill, "uncertainty=sigma"]],
        }
        _compare(maps, jobs, _ON_CLOUDS, arguments.runs, (rows, columns))
    for name in filter(CASES.get, arguments.names):
        print(
            f"\n| {name} | Seconds | Processor seconds | Peak MB |\n|---|--:|--:|--:|"
        )
        for case, cost in CASES[name](maps):
            print("| {} | {:.1f} | {:.1f} | {:.0f} |".format(case, *cost), flush=True)


def _compare(
    maps: Maps,
    jobs: Mapping[str, Commands],
    yardstick: tuple[int, int],
    runs: int,
    shape: tuple[int, int],
) -> None:
    """Memory is taken in a run of its own, since sampling it takes time from the
    tool.
    """
    (rows, columns), side = shape, min(*shape, _PART)
    edges = {"n": 15 * (rows + side), "s": 15 * (rows - side), "w": 6 * columns}
    maps.run("g.region", **edges, e=6 * columns + 30 * side)
    on_a_part = {name: measure(maps, *commands) for name, commands in jobs.items()}
    maps.run("g.region", raster="target.1")

    with tempfile.TemporaryDirectory() as folder:
        whole = {_YARDSTICK: _gdal_fillnodata(maps, Path(folder), *yardstick), **jobs}
        whole.pop("r.fillnulls", None)
        rounds = [
            {name: seconds_of(maps, *own) for name, own in whole.items()}
            for _ in range(runs)
        ]
        seconds = {
            name: statistics.median(each[name] for each in rounds) for name in whole
        }
        megabytes = {name: measure(maps, *own).megabytes for name, own in whole.items()}
    seconds[_YARDSTICK] *= len(BANDS) / yardstick[1]
    if part := on_a_part.get("r.fillnulls"):
        name = f"r.fillnulls, scaled up from {side} x {side}"
        seconds[name], megabytes[name] = (
            part.seconds * rows * columns / side**2,
            part.megabytes,
        )

    print(f"\n| Tool | Seconds | x {_YARDSTICK} | Peak MB |\n|---|--:|--:|--:|")
    for name, own in seconds.items():
        ratio = own / seconds[_YARDSTICK]
        print(
            f"| {name} | {own:.1f} | {ratio:.2f} | {megabytes[name]:.0f} |", flush=True
        )


def _runs(tool: str) -> list[dict[str, object]]:
    """The options with which a tool does its work on all bands."""
    pair: dict[str, object] = {"group": "target", "base_group": "base"}
    special: dict[str, list[dict[str, object]]] = {
        "r.gapfill.regress": [
            {"group": "base", "output": "filled", "preset": "aqua6", "band": 5}
        ],
        "r.gapfill.mask": [{"group": "target", "output": "gaps"}],
        "r.gapfill.score": [{"group": "base", "reference_group": "target"}],
        "r.gapfill.compare": [pair],
        "r.fillnulls": [
            {"input": f"target.{band}", "output": "one", "method": "bilinear"}
            for band in BANDS
        ],
    }
    filling = {
        **(pair if tool in _WITH_BASE else {"group": "target"}),
        "output": "filled",
    }
    return special.get(tool, [filling])


def _gdal_fillnodata(maps: Maps, folder: Path, reach: int, bands: int) -> Commands:
    """On one GeoTIFF per band, whose export is not counted."""
    program = shutil.which("gdal_fillnodata") or shutil.which("gdal_fillnodata.py")
    if not program:
        sys.exit("gdal_fillnodata is missing: install gdal-bin and python3-gdal")
    files = [folder / f"{band}.tif" for band in BANDS[:bands]]
    for band, file in enumerate(files, 1):
        maps.run(
            "r.out.gdal",
            "-cm",
            input=f"target.{band}",
            output=file,
            type="Byte",
            nodata=0,
        )
    return [
        [program, "-q", "-md", str(reach), str(file), f"{file}.tif"] for file in files
    ]


if __name__ == "__main__":
    main()
