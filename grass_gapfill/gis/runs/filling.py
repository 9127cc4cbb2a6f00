"""The one pipeline of all filling tools: read, restore, write, report."""

from collections.abc import Mapping, Sequence

import grass.script as gs

from grass_gapfill.core.categories import Source
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.scene import Method, Scene
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.engine.closing import closing_message
from grass_gapfill.engine.restore import Restoration, restore
from grass_gapfill.gis.inputs import find_inputs, read_scene
from grass_gapfill.gis.maps import SOURCES, Layer, MapInfo, Metadata
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.outputs import Outputs
from grass_gapfill.gis.workspace import Workspace


class Filling:
    """A filling tool's run in steps, for a tool that has work to do between them.

    Making one checks all names; nothing is read before `read_scene`. `others` are
    input maps besides those of the common options, which no output may replace.
    """

    def __init__(
        self,
        options: Options,
        space: Workspace,
        layers: Sequence[Layer] = (),
        *,
        paired: bool = False,
        others: Sequence[MapInfo] = (),
    ) -> None:
        self._options, self._space = options, space
        self.inputs = find_inputs(
            space.rasters, given := options.scene(), paired=paired
        )
        self.outputs = Outputs(space, [*self.inputs.all, *others], given.groups)
        self._bands = self.claim("output", per_band=True)
        self._source = self.claim("source")
        count, seed = (options.optional(key, int) for key in ("draws", "seed"))
        self._drawing = Drawing(count or 0, 1 if seed is None else seed)
        self._drawing.without_texture(options.flag("t"))
        self._draws = {
            kind: self.outputs.claim(
                "output", self._suffixed(kind), len(self.inputs.target)
            )
            for kind in self._drawing.kinds
        }
        self._layers = [
            (each, self.claim(each.option, per_band=each.per_band)) for each in layers
        ]

    def claim(self, option: str, *, per_band: bool = False) -> list[str]:
        """The names of the maps that an option asks for."""
        count = len(self.inputs.target) if per_band else 1
        return self.outputs.claim(option, self._options.names(option), count)

    def _suffixed(self, kind: str) -> list[str]:
        return [
            f"{self._space.mapset.local(x)}_{kind}"
            for x in self._options.names("output")
        ]

    def read_scene(self, lost: Mapping[int, Grid] | None = None) -> Scene:
        """`lost` marks, by band, cells to be read as NULL."""
        return read_scene(self._space, self.inputs, lost)

    def finish(self, scene: Scene, method: Method) -> Restoration:
        """Restore the scene, publish all outputs and tell the user what was done."""
        result = restore(
            scene, method, nodata=self.inputs.given.nodata, source=bool(self._source)
        )
        target = self.inputs.target
        draws = self._drawing.of_scene(
            result, self.inputs.given.nodata, self._space.runner
        )
        images = [
            (self._bands, result.bands),
            *((self._draws[k], x) for k, x in draws.items()),
        ]
        for names, grids in images:
            for name, grid, band in zip(names, grids, target, strict=True):
                self.outputs.add(name, grid, Metadata.like(band))
        for layer, names in self._layers:
            for number, name in enumerate(names):
                grid = result.layers[layer.option][number]
                self.outputs.add(name, grid, layer.metadata(target[number]))
        if result.source is not None:
            categories = Source.labels([Source.OBSERVED, *result.filled])
            origin = Layer("source", SOURCES, categories=categories)
            self.outputs.add(self._source[0], result.source, origin.metadata(target[0]))
        message, held = closing_message(result, scene.scope), [scene]
        # The scene's scratch files go with its last reference: let that be beside the
        # writing.
        del scene
        self._space.runner.both(self.outputs.publish, held.clear)
        gs.message(message)
        return result


def fill_gaps(
    options: Options,
    space: Workspace,
    method: Method,
    layers: Sequence[Layer] = (),
    *,
    paired: bool = False,
) -> Restoration:
    """Run a method as the common options ask.

    `paired` is for a method that needs the same bands in the bases as in the target.
    """
    filling = Filling(options, space, layers, paired=paired)
    return filling.finish(filling.read_scene(), method)
