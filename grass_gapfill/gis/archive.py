"""The dates of a space-time dataset as images and samples, read when they are needed."""

from functools import cached_property, lru_cache

import numpy as np

from grass_gapfill.errors import GapfillError
from grass_gapfill.gis.inputs import covered_window, describe, read_maps, read_mask, survey_image
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.resources import make_runner
from grass_gapfill.gis.temporal import Dataset, Date
from grass_gapfill.gis.tool import Tool
from grass_gapfill.methods.base_choice import sample_windows
from grass_gapfill.numerics.types import Floats
from grass_gapfill.tiling.grid import Grid, is_marked
from grass_gapfill.tiling.image import Image
from grass_gapfill.tiling.scene import Scene, Scope, check_band_count

_IMAGES_KEPT = 6


class Archive:
    """Dates are given by their place in `dates`. Only observed cells are ever read."""

    def __init__(self, tool: Tool, dates: list[Date]) -> None:
        self._tool, self.dates = tool, dates
        self._nodata = tool.numbers("nodata", float)
        self._windows = sample_windows(tool.rasters.call("region").shape)
        self._gaps = {}
        if tool.options["gaps"]:
            self._gaps = {date.start: date for date in Dataset.open(tool.options["gaps"]).dates()}
        # Neighbouring dates mostly share their bases.
        self._image = lru_cache(_IMAGES_KEPT)(self._read_image)

    def bands(self, date: int) -> list[MapInfo]:
        return describe(self._tool, list(self.dates[date].maps.values()))

    def gap_maps(self, date: int) -> list[MapInfo]:
        """One for each band, or none."""
        own = self.dates[date]
        if own.start not in self._gaps:
            return []
        maps = self._gaps[own.start].maps
        if len(maps) == 1:
            return describe(self._tool, list(maps.values())) * len(own.maps)
        if not maps.keys() >= own.maps.keys():
            raise GapfillError(
                f"gaps= has {len(maps)} maps for {own.text}: give one for each date, "
                "or one with the semantic label of each band"
            )
        return describe(self._tool, [maps[label] for label in own.maps])

    def sample(self, date: int) -> Floats:
        """The same few cells of each date, as (band, row, column)."""
        path = self._tool.folder / f"sample{date}.npy"
        if not path.exists():
            image = np.array([self._sample(info, self._nodata) for info in self.bands(date)])
            for band, info in zip(image, self.gap_maps(date), strict=False):
                band[is_marked(self._sample(info, []))] = np.nan
            np.save(path, image)
        return np.load(path)

    def observed_share(self, date: int) -> float:
        """Of the sampled cells outside the mask, in the band that has fewest."""
        return float(np.isfinite(self.sample(date)).sum(axis=(1, 2)).min() / self._unmasked)

    def scene(self, date: int, bases: list[int]) -> Scene:
        check_band_count(sum(len(self.dates[number].maps) for number in (date, *bases)))
        scope = Scope.ALL if self._tool.flags["a"] else Scope.FOOTPRINT
        return Scene(
            target=self._image(date),
            bases=tuple(map(self._image, bases)),
            scope=Scope.MARKED if self.gap_maps(date) else scope,
            runner=make_runner(self._tool),
            mask=self._mask,
            extent=covered_window(self._tool, self.bands(date)),
        )

    @cached_property
    def _mask(self) -> Grid | None:
        return read_mask(self._tool)

    @cached_property
    def _unmasked(self) -> int:
        if self._mask is None:
            return sum(window.shape[0] * window.shape[1] for window in self._windows)
        return max(sum(int(is_marked(self._mask[w.slices]).sum()) for w in self._windows), 1)

    def _sample(self, info: MapInfo, nodata: list[float]) -> Floats:
        return self._tool.rasters.call("sample", info, self._windows, nodata)

    def _read_image(self, date: int) -> Image:
        bands, gaps = self.bands(date), self.gap_maps(date)
        distinct = list(dict.fromkeys(gaps))
        marks = dict(zip(distinct, read_maps(self._tool, distinct), strict=True))
        damage = {number: marks[info] for number, info in enumerate(gaps)}
        return survey_image(self._tool, bands, read_maps(self._tool, bands, self._nodata), damage)
