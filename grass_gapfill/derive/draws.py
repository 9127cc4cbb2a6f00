"""Equally likely results: the best estimate, plus random errors in its filled cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.correlation import CORRELATION, ErrorCorrelation
from grass_gapfill.core.errors import OptionError, check_range, flag, option
from grass_gapfill.core.grid import Grid, is_known, read
from grass_gapfill.core.result import UNCERTAINTY, draw_kinds
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.tile import Range
from grass_gapfill.core.window import Window
from grass_gapfill.derive.simulation import TILE, RandomErrors, depths_of
from grass_gapfill.engine.restore import Restoration
from grass_gapfill.engine.values import avoid
from grass_gapfill.numerics.masks import in_any_band
from grass_gapfill.translation import _

MOST_DRAWS = 1000


class FilledBand(NamedTuple):
    values: Grid
    errors: Grid
    limits: Range | None
    """None if it is the same in all draws, as a class map is."""
    correlation: str


@dataclass(frozen=True)
class Drawing:
    count: int = 0
    seed: int = 1

    def __post_init__(self) -> None:
        check_range("draws", self.count, 0, MOST_DRAWS)
        if self.count:
            check_range("seed", self.seed, 0, 2**63)

    def without_texture(self, has_texture: bool) -> "Drawing":
        if self.count and has_texture:
            message = _("Each of {} has a texture of its own: leave {} out")
            raise OptionError(message.format(option("draws"), flag("texture")))
        return self

    @property
    def kinds(self) -> tuple[str, ...]:
        return draw_kinds(self.count)

    def of_scene(
        self, result: Restoration, nodata: Sequence[float], runner: Runner
    ) -> dict[str, list[Grid]]:
        if not self.count:
            return {}
        errors, texts = result.layers[UNCERTAINTY], result.findings[CORRELATION]
        parts = result.bands, errors, result.limits, texts
        return self.make(list(map(FilledBand, *parts)), nodata, runner)

    def make(
        self, bands: Sequence[FilledBand], nodata: Sequence[float], runner: Runner
    ) -> dict[str, list[Grid]]:
        """The bands of each draw, by kind."""
        draws = {kind: [band.values for band in bands] for kind in self.kinds}
        varying = {
            n: band for n, band in enumerate(bands) if band.limits and self.count
        }
        for grids in draws.values():
            for number, band in varying.items():
                grids[number] = runner.scratch(band.values.shape[:2], band.values.dtype)  # type: ignore[arg-type]
        varying_bands = list(varying.values())
        models = [correlation_of(band.correlation, n) for n, band in varying.items()]

        def draw_tile(core: Window) -> None:
            errors = np.array([read(x.errors, core) for x in varying_bands], np.float32)
            values = [read(band.values, core) for band in varying_bands]
            gaps = in_any_band(is_known(errors))
            depths = depths_of(varying_bands[0].values, varying_bands[0].errors, core)
            random = RandomErrors(models, self.seed, core, gaps, depths)
            places = [np.flatnonzero(is_known(x[gaps])) for x in errors]
            cells = [np.flatnonzero(gaps)[x] for x in places]
            best = [x.take(n) for x, n in zip(values, cells, strict=True)]
            sizes = [x.take(n) for x, n in zip(errors, cells, strict=True)]
            for number, grids in enumerate(draws.values()):
                noise = random.draw(number)
                for row, (place, band) in enumerate(varying.items()):
                    some = noise[row]
                    if len(places[row]) < len(some):
                        some = some[places[row]]
                    drawn = np.clip(best[row] + some * sizes[row], *band.limits or ())
                    drawn = drawn if values[row].dtype.kind == "f" else np.rint(drawn)
                    drawn = drawn.astype(values[row].dtype, copy=False)
                    avoid(drawn, True, nodata, band.limits or (0, 0))
                    values[row].put(cells[row], drawn)
                    grids[place][core.slices] = values[row]

        tiles = Window.of(bands[0].values.shape).tiles(TILE) if varying_bands else []
        size = 60 * TILE**2 * len(varying_bands)
        list(runner.map(draw_tile, tiles, stage=_("Drawing"), item_bytes=max(size, 1)))
        return draws


def correlation_of(text: str, band: int) -> ErrorCorrelation:
    return ErrorCorrelation.parse(text) or ErrorCorrelation.unknown(-1 - band)
