"""Arrays to maps and back, in a GRASS session, for tests, figures and benchmarks."""

import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from grass_gapfill.numerics.types import Array, Floats

_NULL = -2_000_000_000
_TYPES = {"CELL": ("i4", "-s"), "FCELL": ("f4", "-f"), "DCELL": ("f8", "-d")}


class Maps:
    """The maps of a session.

    Cells are `resolution` wide, from the origin north and east.
    """

    def __init__(
        self, env: Mapping[str, str] | None = None, resolution: float = 30
    ) -> None:
        self.env, self.resolution = env, resolution

    def command(self, tool: str, *flags: str, **options: object) -> list[str]:
        def text(value: object) -> str:
            return (
                ",".join(map(str, value))
                if isinstance(value, list | tuple)
                else str(value)
            )

        return [
            tool,
            *flags,
            *(f"{key.rstrip('_')}={text(v)}" for key, v in options.items()),
        ]

    def attempt(
        self, tool: str, *flags: str, **options: object
    ) -> subprocess.CompletedProcess[str]:
        command = self.command(tool, *flags, **options)
        return subprocess.run(
            command, env=self.env, capture_output=True, text=True, check=False
        )

    def run(
        self, tool: str, *flags: str, **options: object
    ) -> subprocess.CompletedProcess[str]:
        process = self.attempt(tool, *flags, **options)
        if process.returncode:
            raise RuntimeError(f"{' '.join(process.args)}\n{process.stderr}")
        return process

    def figures(self, tool: str, *flags: str, **options: object) -> dict[str, str]:
        """The key=value lines that a tool prints."""
        lines = self.run(tool, *flags, **options).stdout.splitlines()
        return {
            key: value.strip('"') for key, _, value in (x.partition("=") for x in lines)
        }

    def write_map(self, name: str, cells: Array, kind: str | None = None) -> None:
        """Write (row, column) values, NaN as NULL; whole numbers make a CELL map."""
        cells = np.asarray(cells, dtype=float)
        whole = np.array_equal(cells, np.rint(cells), equal_nan=True)
        dtype, flag = _TYPES[kind or ("CELL" if whole else "FCELL")]
        rows, columns = cells.shape
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "cells")
            np.where(np.isnan(cells), _NULL, cells).astype(dtype).tofile(path)
            self.run(
                "r.in.bin", flag, "--overwrite", input=path, output=name,
                bytes=dtype[1], anull=_NULL, rows=rows, cols=columns, south=0, west=0,
                north=rows * self.resolution, east=columns * self.resolution,
            )  # fmt: skip

    def write(self, group: str, image: Array, kind: str | None = None) -> list[str]:
        """Write (band, row, column) values as a group, and set the region to it."""
        names = [f"{group}.{number + 1}" for number in range(len(image))]
        for name, band in zip(names, image, strict=True):
            self.write_map(name, band, kind)
        self.write_group(group, names)
        return names

    def write_group(self, group: str, names: list[str]) -> None:
        self.run("i.group", group=group, input=names)
        self.run("g.region", raster=names[0])

    def read_map(self, name: str) -> Floats:
        """A map's cells in the region, with NaN for NULL."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "cells.bin")
            self.run("r.out.bin", "-fb", input=name, output=path, bytes=8, null=_NULL)
            header = dict(line.split() for line in path.with_suffix(".bin.hdr").open())
            cells = np.fromfile(path).reshape(int(header["nrows"]), -1)
        return np.where(cells == _NULL, np.nan, cells)

    def read(self, group: str) -> Floats:
        """A group's bands as (band, row, column)."""
        names = self.run("i.group", "-g", group=group).stdout.split()
        return np.array([self.read_map(name) for name in names])
