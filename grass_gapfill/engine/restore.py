"""Run a method over a scene, and keep the promises that all methods share.

Observed cells are copied in their own type. Filled values are decoded, rounded and held
to the observed range, which the plan may widen by that of other dates. Gaps that the
method leaves are filled from their neighbours. Bands that were set aside come back as
they were.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from grass_gapfill.core.census import Overview
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import warn
from grass_gapfill.core.grid import Grid, Void
from grass_gapfill.core.image import Image
from grass_gapfill.core.result import UNCERTAINTY
from grass_gapfill.core.scene import Method, Scene
from grass_gapfill.core.tile import ESTIMATED_RMSE, Plan, Range
from grass_gapfill.engine.output import Counts, Output
from grass_gapfill.engine.packing import at_gaps_only
from grass_gapfill.engine.threads import cluster_of
from grass_gapfill.translation import _


@dataclass(frozen=True)
class Restoration:
    bands: tuple[Grid, ...]
    """One for each band that was given."""
    source: Grid | None
    layers: Mapping[str, Sequence[Grid]]
    findings: Mapping[str, Any]
    filled: Counter[int]
    """The number of cells changed in any band, by `Source` category."""
    masked: int
    """The number of cells left missing under the mask."""
    unfilled: int
    """The number of other cells left missing in any band."""
    suspect: Counter[int]
    """The number of suspect observed cells, by `Suspicion` category."""
    limits: Sequence[Range | None] = ()
    """By band, those of its filled values, if these are amounts."""


def restore(
    scene: Scene, method: Method, *, nodata: Sequence[float] = (), source: bool = False
) -> Restoration:
    """Fill the gaps of a scene. No filled cell takes one of the `nodata` values."""
    plan = method.plan(scene)
    return assemble(scene.with_bases(plan.bases or scene.bases), plan, nodata, source)


def assemble(
    scene: Scene, plan: Plan, nodata: Sequence[float], source: bool
) -> Restoration:
    """The result of a plan's estimates."""
    runner = scene.runner
    if cluster := cluster_of(runner):
        # A thread here only waits for its tile, and two for each worker keep that busy.
        fill = (
            plan.fill
            if plan.corrects or plan.replaces or scene.flagged
            else partial(at_gaps_only, plan.fill)
        )
        plan = replace(plan, fill=cluster.ship(fill), copies=2)
        runner = replace(runner, workers=2 * cluster.threads or 1)
    output = Output(scene, plan, nodata, source)
    size = plan.copies * scene.tile_bytes(plan.size, plan.halo)
    cores = scene.window.tiles(plan.size)
    counts = list(runner.map(output.fill, cores, stage=_("Filling"), item_bytes=size))

    unfinished = [core for core, count in zip(cores, counts, strict=True) if count.left]
    size = 3 * scene.tile_bytes(plan.size, Overview.HALO)
    list(
        scene.runner.map(
            output.finish, unfinished, stage=_("Closing gaps"), item_bytes=size
        )
    )

    total = sum(counts, Counts())
    result = Restoration(
        bands=output.bands,
        source=output.source,
        layers=output.layers,
        findings=plan.findings,
        filled=total.filled,
        masked=total.masked,
        unfilled=total.unfilled,
        suspect=total.suspect,
        limits=[
            None if x.classes else limits
            for x, limits in zip(scene.target.bands, output.limits, strict=True)
        ],
    )
    if result.filled and (
        names := [band.name for band in scene.target.bands if band.classes]
    ):
        warn(
            _(
                "{} seems to be a class map. Its gaps get only classes that it has, "
                "but as if their codes were amounts: r.grow.distance with value= "
                "gives the nearest class"
            ).format(names[0])
        )
    return _as_given(result, scene.target, scene.shape)


def _as_given(
    result: Restoration, target: Image, shape: tuple[int, int]
) -> Restoration:
    """With the bands that were set aside in their places, and figures in the data's
    units.
    """
    unchanged: list[Grid] = [
        band.cells if place in target.quality else Void(shape, band.cells.dtype)
        for place, band in enumerate(target.given)
    ]
    layers, findings = dict(result.layers), dict(result.findings)
    if errors := layers.get(UNCERTAINTY):
        none: list[Grid] = [Void(shape, errors[0].dtype)] * len(unchanged)
        layers[UNCERTAINTY] = tuple(target.as_given(errors, none))
    if ESTIMATED_RMSE in findings:
        rmse = (findings[ESTIMATED_RMSE] * target.units).tolist()
        findings[ESTIMATED_RMSE] = target.as_given(rmse, [0.0] * len(unchanged))
    if CORRELATION in findings:
        findings[CORRELATION] = target.as_given(
            findings[CORRELATION], [""] * len(unchanged)
        )
    bands = tuple(target.as_given(result.bands, unchanged))
    limits = target.as_given(result.limits, [None] * len(unchanged))
    return replace(result, bands=bands, layers=layers, findings=findings, limits=limits)
