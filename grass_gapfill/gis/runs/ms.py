"""The work of r.gapfill.ms around its method: segments, clumps and their cross
product.
"""

import re
from dataclasses import dataclass, replace

import grass.script as gs
import numpy as np

from grass_gapfill.core.errors import warn
from grass_gapfill.core.grid import Grid, Void
from grass_gapfill.core.image import Image
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Plan
from grass_gapfill.gis.maps import MapInfo, Metadata
from grass_gapfill.gis.modules import call, compute
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.outputs import Outputs, write_maps
from grass_gapfill.gis.runs.filling import Filling
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.methods.mumford_shah import (
    RegionReconstruction,
    Segmentation,
    Segments,
)
from grass_gapfill.translation import _

MOST_CROSSED = 10_000
"""The most pieces for r.cross, whose time grows with the square of their number."""


def segment_and_fill(
    options: Options, space: Workspace, method: RegionReconstruction
) -> None:
    """Make whichever of the tool's outputs are named."""
    filling = Filling(options, space, paired=True)
    inputs, outputs = filling.inputs, filling.outputs
    cross = filling.claim("cross")
    target = _Date.claim(space, filling, "")
    base = _Date.claim(space, filling, "base_")
    _warn_of_idle_settings(options, method)
    scene = filling.read_scene()

    clumps, segmented, segments = [], [], None
    if cross or base.is_asked_for:
        maps = scene.bases[0].kept(inputs.bases[scene.base_number(0) - 1])
        base = replace(base, bands=scene.target.as_given(maps, inputs.target))
        segmented = [
            base.segment(method.segmentation(of_base=True), scene.bases[0], scene)
        ]
        if cross or base.clumps:
            clumps.append(base.clump(segmented[0]))
    if cross or target.is_asked_for:
        segments = target.segment(method.segmentation(), scene.target, scene)
        if cross or target.clumps:
            clumps.append(target.clump(segments))
    if cross:
        product, categories = _cross(space, *clumps)
        title = "Cross product of base and target clumps"
        outputs.adopt(cross[0], product, Metadata(title, categories=categories))

    if clumps:
        space.check_mask()
    if options.has("output"):
        filling.finish(scene, _Segmented(method, segmented, segments))
    else:
        outputs.publish()


def _warn_of_idle_settings(options: Options, method: RegionReconstruction) -> None:
    """Name the settings that were changed, but on which no output depends."""
    named = set(filter(options.has, options.values))
    fills = "output" in named
    of_target = bool(named & {"smoothed", "edges", "clumps", "cross"})
    of_target |= fills and method.method == "mean"
    of_base = bool(
        named & {"base_smoothed", "base_edges", "base_clumps", "cross", "output"}
    )
    matters = {
        "alpha": of_target or method.base_alpha is None,
        "lambda_": of_target or method.base_lambda is None,
        "base_alpha": of_base,
        "base_lambda": of_base,
        "levels": bool(named & {"clumps", "base_clumps", "cross", "output"}),
        **dict.fromkeys(("method", "threshold", "radius", "transform"), fills),
        "seed": fills and method.method == "ed",
    }
    usual = RegionReconstruction()
    changed = [
        name for name in matters if getattr(method, name) != getattr(usual, name)
    ]
    if idle := [name.rstrip("_") + "=" for name in changed if not matters[name]]:
        rule = f" with method={method.method}" if fills else ""
        message = _("No output that was asked for depends on {}{}")
        warn(message.format(", ".join(idle), rule))


@dataclass(frozen=True)
class _Segmented:
    """The method, for a scene whose first bases, and maybe target, are segmented
    already.
    """

    method: RegionReconstruction
    bases: list[Segments]
    target: Segments | None

    def plan(self, scene: Scene) -> Plan:
        return self.method.plan(scene, self.bases, self.target)


@dataclass(frozen=True)
class _Date:
    """The bands of one date, and the names of the maps that are asked of it."""

    space: Workspace
    outputs: Outputs
    bands: list[MapInfo]
    smoothed: list[str]
    edges: list[str]
    clumps: list[str]

    @classmethod
    def claim(cls, space: Workspace, filling: Filling, prefix: str) -> "_Date":
        smoothed = filling.claim(f"{prefix}smoothed", per_band=True)
        edges = filling.claim(prefix + "edges")
        clumps = filling.claim(prefix + "clumps")
        return cls(
            space, filling.outputs, filling.inputs.target, smoothed, edges, clumps
        )

    @property
    def is_asked_for(self) -> bool:
        return bool(self.smoothed or self.edges or self.clumps)

    def segment(self, settings: Segmentation, image: Image, scene: Scene) -> Segments:
        """Steps 1 and 2."""
        wanted = {"smoothed": bool(self.smoothed), "edges": bool(self.edges)}
        segments = settings.run(image, scene.runner, **wanted)
        grids: list[Grid] = [Void(scene.shape, np.dtype(np.float32))] * len(
            self.smoothed
        )
        if self.smoothed:
            grids = scene.target.as_given(segments.smoothed, grids)
        for name, grid, band in zip(self.smoothed, grids, self.bands, strict=False):
            title = f"Mumford-Shah approximation of {band.name}"
            self.outputs.add(name, grid, replace(Metadata.like(band), title=title))
        if segments.edges is not None:
            metadata = Metadata(
                "Discontinuity function: 0 on edges", timestamp_of=self.bands[0]
            )
            self.outputs.add(self.edges[0], segments.edges, metadata)
        return segments

    def clump(self, segments: Segments) -> str:
        """Step 3: a temporary map of the connected cells with equal levels in all
        bands.
        """
        levels = write_maps(
            self.space, [(grid, Metadata("Levels")) for grid in segments.levels]
        )
        clumps = _clump(self.space, levels)
        for name in self.clumps:
            metadata = Metadata(
                "Clumps of the segmented bands", timestamp_of=self.bands[0]
            )
            self.outputs.adopt(name, clumps, metadata)
        return clumps


def _clump(space: Workspace, maps: list[str]) -> str:
    clumps = space.temporary_map()
    compute("r.clump", input=maps, output=clumps)
    space.mapset.mend_link(clumps)
    return clumps


def _cross(space: Workspace, base: str, target: str) -> tuple[str, dict[int, str]]:
    """Step 4: a temporary map of the pairs of clumps, and its categories if it has any.

    The target's gaps count as its clump 0, so that the base's clumps divide them.
    """
    whole = space.temporary_map()
    expression = f'"{whole}" = if(isnull("{target}"), 0, "{target}")'
    compute("r.mapcalc", expression=expression)
    pieces = _clump(space, [base, whole])
    if (gs.raster_info(pieces)["max"] or 0) > MOST_CROSSED:
        return pieces, {}
    product = space.temporary_map()
    compute("r.cross", flags="z", input=[base, whole], output=product)
    lines = (line.split("\t") for line in call("r.category", map=product).splitlines())
    label = "base clump {}; target clump {}"
    return product, {
        int(key): label.format(*re.findall(r"\d+", text)) for key, text in lines
    }
