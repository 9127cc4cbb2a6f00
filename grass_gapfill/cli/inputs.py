"""From the arguments of a command to the archive that they name."""

import math
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from grass_gapfill.cli.area import Area, choose_crs, lattice
from grass_gapfill.core.conditions import MARKABLE
from grass_gapfill.core.errors import InputError, OptionError, check_choice
from grass_gapfill.core.extent import Extent, enclosing
from grass_gapfill.core.runner import Runner
from grass_gapfill.engine.scratch import temporary_grid
from grass_gapfill.engine.session import Session
from grass_gapfill.engine.threads import cluster_of
from grass_gapfill.io.gdal import using_gdal
from grass_gapfill.io.grids import GridArchive
from grass_gapfill.io.products.decoding import Decoded
from grass_gapfill.io.products.downloads import (
    Downloads,
    Job,
    as_archive,
    check_levels,
    decode,
    lie_far_apart,
)
from grass_gapfill.io.products.selection import Reading
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.translation import _

_SENTINEL_METRES = 10, 20, 60
_PRODUCT_BYTES = 100 * 2**20


@dataclass(frozen=True)
class Input:
    arguments: Namespace
    reading: Reading

    @classmethod
    def of(cls, arguments: Namespace) -> "Input":
        """Checks the options, and reads nothing."""
        size = arguments.resolution
        for name in arguments.conditions or ():
            check_choice("conditions", name, list(MARKABLE))
        if size is not None and not 0 < size < math.inf:
            raise OptionError(_("--resolution must be above 0"))
        if arguments.bbox and arguments.area:
            raise OptionError(_("Give --bbox or --area, not both"))
        reading = Reading(
            labels=tuple(dict.fromkeys(arguments.bands or ())),
            # Sentinel-2 is read at the coarsest of its resolutions that is fine enough.
            metres=max(
                (each for each in _SENTINEL_METRES if each <= (size or 0)), default=None
            ),
            conditions=tuple(MARKABLE[x] for x in arguments.conditions or ())
            or Reading.conditions,
            buffer=arguments.buffer,
            pattern=arguments.pattern,
            scale=GivenScale(arguments.scale, arguments.offset),
            gaps=tuple(arguments.gaps),
            gap_values=tuple(arguments.gap_values),
        )
        return cls(arguments, reading)

    @property
    def recorded(self) -> dict[str, Any]:
        """The options that the archive follows from, for the manifest."""
        keys, reading = ("buffer", "crs", "resolution", "bbox"), self.reading
        lists = {
            "bands": sorted(reading.labels),
            "conditions": sorted(reading.conditions),
        }
        options = {key: getattr(self.arguments, key) for key in keys}
        return {**options, **lists, "area": bool(self.arguments.area)}

    def search(self, runner: Runner, scratch: Path) -> Downloads:
        """It reads no cell."""
        downloads = Downloads(self.arguments.input, self.reading, runner, scratch)
        downloads.inputs.update(filter(None, [self.arguments.area]))
        return downloads

    def read(
        self, downloads: Downloads, runner: Runner, scratch: Path
    ) -> tuple[GridArchive, str]:
        """The products, each decoded once into the scratch folder, and their coordinate
        system.
        """
        plan = self.plan(downloads, runner, scratch)
        products = plan.decode(plan.jobs)
        plan.check_any()
        return plan.archive(products), plan.crs

    def plan(
        self,
        downloads: Downloads,
        runner: Runner,
        scratch: Path,
        kept: Path | None = None,
        crs: str | None = None,
    ) -> "ReadingPlan":
        """Unless the arguments give a `crs`, that of an earlier run may hold."""
        arguments, size = self.arguments, self.arguments.resolution
        copies = downloads.newest()
        check_levels((choices[0].name for choices in copies), _("The input"))
        if crs is None or arguments.crs:
            crs = choose_crs(arguments.crs, [x[0].grid.crs for x in copies], runner)
        with using_gdal(runner):
            area = Area.of_box(arguments.bbox, crs) if arguments.bbox else Area()
            area = (
                Area.of_file(arguments.area, crs, scratch) if arguments.area else area
            ).beside((choices[0].grid for choices in copies), crs)
        jobs = downloads.jobs(
            copies, crs, area.bounds, [lattice(size)] if size else [], kept
        )
        if extents := [job[0].extent.part(job[0].part) for job in jobs]:
            # One that is too large is refused before the work.
            area.grid(enclosing(extents), size)
            if lie_far_apart(extents):
                message = _(
                    "The products lie far apart: give your study area as --bbox or "
                    "--area"
                )
                raise InputError(message)
        return ReadingPlan(arguments, downloads, jobs, crs, area, runner, scratch)


@dataclass(frozen=True)
class ReadingPlan:
    """What is to be read of each product, and the grid that the arguments ask for."""

    arguments: Namespace
    downloads: Downloads
    jobs: Sequence[Job]
    crs: str
    area: Area
    runner: Runner
    scratch: Path

    def decode(self, jobs: Sequence[Job]) -> list[Decoded]:
        if not jobs:
            return []
        results = decode_all(jobs, self.runner, self.scratch, self.downloads.inputs)
        return self.downloads.accept_all(jobs, results, is_cut=bool(self.area.bounds))

    def check_any(self, *, has_any: bool = False) -> None:
        area = "--bbox" if self.arguments.bbox else "--area"
        self.downloads.check_any(area, has_any=has_any)

    def grid(self, products: Iterable[Decoded]) -> Extent:
        return self.area.grid(as_archive(products).grid, self.arguments.resolution)

    def archive(
        self, products: Sequence[Decoded], grid: Extent | None = None
    ) -> GridArchive:
        grid = grid or self.grid(products)
        mask = self.area.mask(grid, self.runner)
        return replace(as_archive(products), grid=grid, mask=mask)


def decode_all(
    jobs: Sequence[Job], runner: Runner, scratch: Path, inputs: Iterable[Path]
) -> Iterator[Decoded | str | None]:
    """On a cluster's workers if they see the files."""
    stage, cluster = _("Reading products"), cluster_of(runner)
    paths = {scratch, *(path.absolute() for path in inputs if path.exists())}
    are_portable = all(
        x.container.is_portable for job in jobs for x in job[0].chosen.sources
    )
    if (
        cluster
        and are_portable
        and all(cluster.everywhere(Session(*paths).is_possible))
    ):
        work = cluster.ship(partial(decode_alone, runner.megabytes, scratch))
        return replace(runner, workers=2 * cluster.threads).map(work, jobs, stage=stage)
    each = runner.quiet(max(runner.workers // max(len(jobs), 1), 1))
    return runner.map(
        partial(decode, each, scratch), jobs, stage=stage, item_bytes=_PRODUCT_BYTES
    )


def decode_alone(megabytes: int, scratch: Path, job: Job) -> Decoded | str | None:
    return decode(Runner(1, megabytes, partial(temporary_grid, scratch)), scratch, job)
