"""The benchmarks of growth: in dates, cells, workers, bands and bases.

All data is generated.
"""

import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import psutil

from dev.archives import calendar, register, seasons
from dev.job import whole_job
from dev.landscape import clouds, landscape, stripes
from dev.maps import Maps
from dev.scenes import mirrored
from dev.timing import Cost, measure
from grass_gapfill.numerics.types import Array

Rows = Iterator[tuple[str, Cost]]

_GENERATED = 1000
"""Larger images are mirrored from this side."""
_SCENE = 1500
_SERIES = "r.gapfill.series"


def _series(maps: Maps, *, dates: list[int], side: int, bands: int) -> Rows:
    """Against r.gapfill on one date with three bases."""
    for count in dates:
        name = _write_archive(maps, count, side, bands)
        one = _one_date(maps, name, bands)
        command = maps.command(_SERIES, input=name, output=f"{name}filled")
        # First runs compile the kernels.
        measure(maps, one, maps.command(_SERIES, **_first_date(name)))
        if count == dates[0]:
            yield f"r.gapfill, {side} x {side} x {bands}, 3 bases", measure(maps, one)
        yield f"{_SERIES}, {count} such dates", measure(maps, command)


def _cluster(maps: Maps) -> Rows:
    from distributed import LocalCluster

    name = _write_archive(maps, 24, _SCENE, 3)
    measure(maps, maps.command(_SERIES, **_first_date(name)))
    local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    local["silence_logs"] = logging.CRITICAL
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]

        def used() -> Array:
            family = [
                each for w in workers for each in (w, *w.children(recursive=True))
            ]
            return np.array(
                [sum(sum(p.cpu_times()[:4]) for p in family), time.process_time()]
            )

        options = {
            "input": name,
            "output": "remote",
            "scheduler": cluster.scheduler_address,
        }
        before, client = used(), measure(maps, maps.command(_SERIES, **options))
        working, scheduling = used() - before
    share = client.processor_seconds / (client.processor_seconds + working)
    yield (
        f"24 dates of {_SCENE} x {_SCENE} x 3: the client, {share:.1%} beside the "
        "workers",
        client,
    )
    yield "Two workers", Cost(client.seconds, working, np.nan)
    yield "The scheduler, and this benchmark", Cost(client.seconds, scheduling, np.nan)


def _scenes(maps: Maps, *, sizes: list[tuple[int, int]]) -> Rows:
    """r.gapfill with so many bands and bases."""
    for bands, bases in sizes:
        groups = [f"of{bands}and{bases}date{date}" for date in range(bases + 1)]
        images = landscape(500, 500, bands=bands, dates=bases + 1)
        for number, (group, image) in enumerate(zip(groups, images, strict=True)):
            gaps = stripes(_SCENE, _SCENE, shift=11 * number)
            for band, cells in enumerate(image):
                maps.write_map(
                    f"{group}.{band}",
                    np.where(gaps, np.nan, mirrored(cells, _SCENE, _SCENE)),
                )
            maps.run(
                "i.group",
                group=group,
                input=[f"{group}.{band}" for band in range(bands)],
            )
        maps.run("g.region", raster=f"{groups[0]}.0")
        others = {"base_group": groups[1:]} if bases else {}
        command = maps.command("r.gapfill", group=groups[0], output="filled", **others)
        if (bands, bases) == sizes[0]:
            measure(maps, command)
        yield (
            f"r.gapfill, {_SCENE} x {_SCENE} x {bands}, bases: {bases}",
            measure(maps, command),
        )
        maps.run("g.remove", "-f", type="raster", pattern=f"of{bands}and{bases}date*")


CASES: dict[str, Callable[[Maps], Rows]] = {
    "job": whole_job,
    "series-small": partial(_series, dates=[60], side=100, bands=3),
    "series-long": partial(_series, dates=[100, 1000], side=100, bands=1),
    "series-large": partial(_series, dates=[10], side=3000, bands=3),
    "series-cluster": _cluster,
    "bands": partial(_scenes, sizes=[(6, 0), (60, 0), (200, 0), (6, 1), (60, 1)]),
    "bases": partial(_scenes, sizes=[(6, 2), (6, 20)]),
}


def _write_archive(maps: Maps, dates: int, side: int, bands: int) -> str:
    """Every date has stripes, and clouds over a tenth."""
    name, days, own = (
        f"dates{dates}side{side}x",
        range(0, 16 * dates, 16),
        min(side, _GENERATED),
    )

    def images() -> Iterator[Array]:
        for number, image in enumerate(seasons(own, own, days, bands=bands)):
            cloud = mirrored(clouds(own, own, share=0.1, seed=number), side, side)
            gaps = stripes(side, side, shift=11 * number) | cloud
            yield np.where(gaps, np.nan, mirrored(image, side, side))

    register(maps, name, zip(calendar(days), images(), strict=True), _labels(bands))
    return name


def _one_date(maps: Maps, name: str, bands: int) -> list[str]:
    target, *bases = (
        [f"{name}{date}{label}" for label in _labels(bands)] for date in (1, 0, 2, 3)
    )
    return maps.command("r.gapfill", input=target, base=[*chain(*bases)], output="one")


def _first_date(name: str) -> dict[str, str]:
    return {"input": name, "output": "first", "where": "start_time < '2010-01-02'"}


def _labels(bands: int) -> list[str]:
    return [f"B{band}" for band in range(bands)]
