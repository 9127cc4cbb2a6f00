"""The grids of a result, into which observed cells and estimates are written tile by
tile.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import BLOCK, Overview
from grass_gapfill.core.grid import is_known, is_marked, null_of, read
from grass_gapfill.core.image import Band
from grass_gapfill.core.result import SUSPECT, UNCERTAINTY
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Estimate, Plan
from grass_gapfill.core.window import Window
from grass_gapfill.engine.values import limits_of, write_values
from grass_gapfill.numerics.encoding import PLAIN
from grass_gapfill.numerics.masks import in_any_band
from grass_gapfill.numerics.types import Array, Floats, Mask


@dataclass
class Counts:
    """Of cells, as in `Restoration`. `left` are the gaps that the method left."""

    filled: Counter[int] = field(default_factory=Counter)
    suspect: Counter[int] = field(default_factory=Counter)
    masked: int = 0
    unfilled: int = 0
    left: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            *(getattr(self, f.name) + getattr(other, f.name) for f in fields(self))
        )


def _tally(categories: Array) -> Counter[int]:
    return Counter({key: int(n) for key, n in enumerate(np.bincount(categories)) if n})


class Output:
    """The grids of a result, written tile by tile."""

    def __init__(
        self, scene: Scene, plan: Plan, nodata: Sequence[float], source: bool
    ) -> None:
        self.scene, self.plan, self.nodata = scene, plan, nodata
        scratch, shape = scene.runner.scratch, scene.shape
        observed = scene.target
        self.originals = [band.original for band in observed.bands]
        self.limits = [
            limits_of(scene.target, n, plan.ranges.get(n)) for n in range(len(observed))
        ]
        self.bands = tuple(scratch(shape, band.cells.dtype) for band in self.originals)
        self.source = scratch(shape, np.int16) if source else None
        self.layers = {
            name: tuple(scratch(shape, dtype) for _ in range(count))
            for name, (count, dtype) in plan.layers.items()
        }
        self.left = scratch(shape, bool)
        """The gaps that the method left in any band."""

    def fill(self, core: Window) -> Counts:
        """Run the method on one tile, store what it gives, and count the cells."""
        scene, plan = self.scene, self.plan
        bands = [band.read(core) for band in self.originals]
        observed = np.array([is_known(cells) for cells in bands])
        gaps = scene.gaps(~observed, core)
        source = np.where(
            observed.any(axis=0), np.int16(Source.OBSERVED), null_of(np.int16)
        )
        unmasked = scene.unmasked(core)
        counts = Counts(
            masked=int(np.count_nonzero(~unmasked)),
            unfilled=int(np.count_nonzero(unmasked & ~(observed | gaps).all(axis=0))),
        )

        seen = observed.any(axis=0)
        marks = np.zeros(core.shape, np.int8)
        replaced = np.zeros(core.shape, bool)
        if scene.flagged:
            marks = read(scene.flagged.suspicion, core)
            replaced = is_marked(read(scene.flagged.replaced, core))
        suspicion = np.where(seen | replaced, marks, null_of(np.int8))
        layers = {}
        if gaps.any() or ((plan.everywhere or plan.corrects) and seen.any()):
            needed = plan.needed(core) if plan.needed else core.grown(plan.halo)
            estimate = self._in_users_terms(
                plan.fill(scene.read_window(core, needed, plan.extras))
            )
            layers = dict(estimate.layers)
            if SUSPECT in layers:
                np.maximum(suspicion, layers[SUSPECT][0], out=suspicion)
                if plan.replaces:
                    replaced |= layers[SUSPECT][0] > 0
                    gaps |= observed & replaced
            filled = in_any_band(gaps)
            np.copyto(source, estimate.source, where=filled, casting="unsafe")
            source[replaced & filled] = Source.REPLACED
            if plan.corrects:
                corrected = self._correct(bands, estimate.values, observed) & ~filled
                source[corrected] = Source.CORRECTED
                filled |= corrected
            counts.left = self._close(core, bands, estimate.values, gaps, source)
            counts.filled = _tally(source[filled])
        counts.suspect = _tally(suspicion[suspicion > 0])
        self._store(core, bands, source, {**layers, SUSPECT: suspicion[None]})
        return counts

    def finish(self, core: Window) -> None:
        """Fill the gaps that the method left from the observed and filled cells."""
        window = core.grown(Overview.HALO, BLOCK)
        target = self.scene.target
        filled = zip(self.bands, target.bands, strict=True)
        encoded = tuple(Band("", grid).encoded(band.encoding) for grid, band in filled)
        image = replace(target, bands=encoded).read(window)
        # Other tiles may be finished already; their values must not be used.
        image[np.isnan(target.read(window)) & read(self.left, window)] = np.nan
        values = target.census.overview.interpolate(image, window)[
            (..., *core.within(window))
        ]

        bands = [read(grid, core) for grid in self.bands]
        missing = ~np.array([is_known(cells) for cells in bands])
        gaps = missing & self.scene.gaps(missing, core)
        for number, cells in enumerate(bands):
            self._merge(number, cells, values[number], gaps[number])
            self.bands[number][core.slices] = cells

    def _in_users_terms(self, estimate: Estimate) -> Estimate:
        """With the bases numbered as they were given, and standard errors decoded."""
        scene, source, layers = self.scene, estimate.source, dict(estimate.layers)
        if bases := scene.base_sources or [
            Source.FIRST_BASE + n for n in scene.base_places
        ]:
            source = np.array([*range(Source.FIRST_BASE), *bases], np.int16)[source]
        if UNCERTAINTY in layers:
            layers[UNCERTAINTY] = errors = layers[UNCERTAINTY].copy()
            for number, band in enumerate(scene.target.bands):
                if band.encoding != PLAIN:
                    decoded = band.encoding.decode_errors(
                        estimate.values[number], errors[number]
                    )
                    errors[number] = np.where(np.isnan(errors[number]), np.nan, decoded)
        return replace(estimate, source=source, layers=layers)

    def _close(
        self,
        core: Window,
        bands: list[Array],
        values: Floats,
        gaps: Mask,
        source: Array,
    ) -> int:
        """Write the estimates into the gaps. Gives the number of those left."""
        for number, cells in enumerate(bands):
            self._merge(number, cells, values[number], gaps[number])
        left = in_any_band(gaps & ~np.isfinite(values))
        if left.any():
            source[left] = Source.NEIGHBOURS
            self.left[core.slices] = left
        return int(left.sum())

    def _correct(self, bands: list[Array], values: Floats, observed: Mask) -> Mask:
        """Replace observed values; return the cells that changed."""
        changed = np.zeros(observed.shape[1:], bool)
        for number, cells in enumerate(bands):
            before = cells.copy()
            spikes = self.scene.target.bands[number].encoding.is_spike(cells)
            self._merge(number, cells, values[number], observed[number] & ~spikes)
            changed |= observed[number] & (cells != before)
        return changed

    def _merge(self, number: int, cells: Array, values: Floats, where: Mask) -> None:
        band = self.scene.target.bands[number]
        write_values(band, self.limits[number], cells, values, where, self.nodata)

    def _store(
        self,
        core: Window,
        bands: list[Array],
        source: Array,
        layers: Mapping[str, Array],
    ) -> None:
        for grid, cells in zip(self.bands, bands, strict=True):
            grid[core.slices] = cells
        if self.source is not None:
            self.source[core.slices] = source
        for name, grids in self.layers.items():
            for number, grid in enumerate(grids):
                nulls = np.broadcast_to(null_of(grid.dtype), core.shape)
                grid[core.slices] = layers[name][number] if name in layers else nulls
