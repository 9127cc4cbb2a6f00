"""Run a method over a scene, and keep the promises that all methods share.

Observed cells are copied in their own type. Filled values are rounded and held to
the observed range. Gaps that the method leaves are filled from their neighbours.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.masks import in_any_band
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.tiling.census import BLOCK, Overview
from grass_gapfill.tiling.grid import Grid, is_known, null_of, read
from grass_gapfill.tiling.image import Band
from grass_gapfill.tiling.packing import at_gaps_only
from grass_gapfill.tiling.scene import Scene
from grass_gapfill.tiling.tile import Estimate, Plan, Source
from grass_gapfill.tiling.window import Window


class Method(Protocol):
    """A frozen dataclass of settings, which surveys a scene and plans its tiles."""

    def plan(self, scene: Scene) -> Plan: ...


@dataclass(frozen=True)
class Restoration:
    bands: tuple[Grid, ...]
    source: Grid | None
    layers: Mapping[str, tuple[Grid, ...]]
    findings: Mapping[str, Any]
    filled: Counter[int]
    """The number of cells changed in any band, by `Source` category."""
    masked: int
    """The number of cells left missing under the mask."""
    unfilled: int
    """The number of other cells left missing in any band."""


def restore(
    scene: Scene, method: Method, *, nodata: Sequence[float] = (), source: bool = False
) -> Restoration:
    """Fill the gaps of a scene. No filled cell takes one of the `nodata` values."""
    plan, runner = method.plan(scene), scene.runner
    if runner.cluster:
        # A thread here only waits for its tile, and two for each worker keep that busy.
        fill = plan.fill if plan.corrects else partial(at_gaps_only, plan.fill)
        plan = replace(plan, fill=runner.cluster.ship(fill), copies=2)
        runner = replace(runner, workers=2 * runner.cluster.threads or 1)
    output = _Output(scene, plan, nodata, source)
    size = plan.copies * scene.tile_bytes(plan.size, plan.halo)
    cores = scene.window.tiles(plan.size)
    counts = list(runner.map(output.fill, cores, stage="Filling", item_bytes=size))

    unfinished = [core for core, count in zip(cores, counts, strict=True) if count["left"]]
    size = 3 * scene.tile_bytes(plan.size, Overview.HALO)
    list(scene.runner.map(output.finish, unfinished, stage="Closing gaps", item_bytes=size))

    total = sum(counts, Counter())
    return Restoration(
        bands=output.bands,
        source=output.source,
        layers=output.layers,
        findings=plan.findings,
        filled=Counter({key: n for key, n in total.items() if isinstance(key, int)}),
        masked=total["masked"],
        unfilled=total["unfilled"],
    )


class _Output:
    """The grids of a result, written tile by tile."""

    def __init__(self, scene: Scene, plan: Plan, nodata: Sequence[float], source: bool) -> None:
        self.scene, self.plan, self.nodata = scene, plan, nodata
        scratch, shape = scene.runner.scratch, scene.shape
        self.bands = tuple(scratch(shape, band.cells.dtype) for band in scene.target.bands)
        self.source = scratch(shape, np.int16) if source else None
        self.layers = {
            name: tuple(scratch(shape, dtype) for _ in range(count))
            for name, (count, dtype) in plan.layers.items()
        }
        self.left = scratch(shape, bool)
        """The gaps that the method left in any band."""

    def fill(self, core: Window) -> Counter[int | str]:
        """Run the method on one tile, store what it gives, and count the cells."""
        scene, plan = self.scene, self.plan
        bands = [band.read(core) for band in scene.target.bands]
        observed = np.array([is_known(cells) for cells in bands])
        gaps = scene.gaps(~observed, core)
        source = np.where(observed.any(axis=0), np.int16(Source.OBSERVED), null_of(np.int16))
        counts: Counter[int | str] = Counter()

        estimate = None
        if plan.everywhere or plan.corrects or gaps.any():
            estimate = plan.fill(scene.read(core, plan.halo, plan.extras))
            filled = in_any_band(gaps)
            np.copyto(source, estimate.source, where=filled, casting="unsafe")
            if plan.corrects:
                corrected = self._correct(bands, estimate.values, observed) & ~filled
                source[corrected] = Source.CORRECTED
                filled |= corrected
            for number, cells in enumerate(bands):
                self._merge(number, cells, estimate.values[number], gaps[number])
            left = in_any_band(gaps & ~np.isfinite(estimate.values))
            if left.any():
                source[left] = Source.NEIGHBOURS
                self.left[core.slices] = left
                counts["left"] = int(left.sum())
            counts.update({key: int(n) for key, n in enumerate(np.bincount(source[filled])) if n})

        self._store(core, bands, source, estimate)
        unmasked = scene.unmasked(core)
        counts["masked"] = int(np.count_nonzero(~unmasked))
        counts["unfilled"] = int(np.count_nonzero(unmasked & ~(observed | gaps).all(axis=0)))
        return counts

    def finish(self, core: Window) -> None:
        """Fill the gaps that the method left from the observed and filled cells."""
        window = core.grown(Overview.HALO, BLOCK)
        target = self.scene.target
        image = replace(target, bands=tuple(Band("", grid) for grid in self.bands)).read(window)
        # Other tiles may be finished already; their values must not be used.
        image[np.isnan(target.read(window)) & read(self.left, window)] = np.nan
        values = target.census.overview.interpolate(image, window)[(..., *core.within(window))]

        bands = [read(grid, core) for grid in self.bands]
        missing = ~np.array([is_known(cells) for cells in bands])
        gaps = missing & self.scene.gaps(missing, core)
        for number, cells in enumerate(bands):
            self._merge(number, cells, values[number], gaps[number])
            self.bands[number][core.slices] = cells

    def _correct(self, bands: list[Array], values: Floats, observed: Mask) -> Mask:
        """Replace observed values; return the cells that changed."""
        changed = np.zeros(observed.shape[1:], bool)
        for number, cells in enumerate(bands):
            before = cells.copy()
            self._merge(number, cells, values[number], observed[number])
            changed |= observed[number] & (cells != before)
        return changed

    def _merge(self, number: int, cells: Array, values: Floats, where: Mask) -> None:
        """Write values into a band's cells, as numbers that the band could hold."""
        census, whole = self.scene.target.census, cells.dtype.kind != "f"
        low, high = census.low[number], census.high[number]
        values = np.ascontiguousarray(values, dtype=np.float32)
        _write_clipped(cells.ravel(), values.ravel(), where.ravel(), low, high, whole)
        # The range ends at an observed value, so stepping up stays inside it.
        for value in sorted(value for value in self.nodata if low < value < high):
            forbidden = value if whole else cells.dtype.type(value)
            above = value + 1 if whole else np.nextafter(forbidden, cells.dtype.type(np.inf))
            cells[where & (cells == forbidden)] = above

    def _store(
        self, core: Window, bands: list[Array], source: Array, estimate: Estimate | None
    ) -> None:
        for grid, cells in zip(self.bands, bands, strict=True):
            grid[core.slices] = cells
        if self.source is not None:
            self.source[core.slices] = source
        for name, grids in self.layers.items():
            for number, grid in enumerate(grids):
                grid[core.slices] = (
                    estimate.layers[name][number]
                    if estimate
                    else np.full(core.shape, null_of(grid.dtype))
                )


@kernel
def _write_clipped(
    cells: Array, values: Floats, where: Mask, low: float, high: float, whole: bool
) -> None:
    for index in range(cells.size):
        if where[index] and np.isfinite(values[index]):
            value = min(max(np.float64(values[index]), low), high)
            cells[index] = np.rint(value) if whole else value
