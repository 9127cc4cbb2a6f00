"""Running methods on arrays, and reading real scenes."""

from dataclasses import replace

import numpy as np
import tifffile

from grass_gapfill.api.arrays import CUBE, Arranged
from grass_gapfill.api.cubes import cube_archive
from grass_gapfill.api.times import Times
from grass_gapfill.core.runner import Runner
from grass_gapfill.engine.restore import restore
from grass_gapfill.prepare.scenes import scene_of_arrays

_GDAL_NODATA = 42113


class Watched:
    """A method that fails if it changes the arrays of a tile."""

    def __init__(self, method):
        self.method = method

    def plan(self, scene):
        plan = self.method.plan(scene)

        def fill(tile):
            arrays = tile.target, tile.gaps, *tile.bases
            before = [array.tobytes() for array in arrays]
            estimate = plan.fill(tile)
            assert [array.tobytes() for array in arrays] == before
            return estimate

        return replace(plan, fill=fill)


def fill_with(method, target, bases=(), runner=None):
    """The (band, row, column) result of a method that fills all NaN."""
    scene = scene_of_arrays(target, bases, runner=runner)
    return np.array(restore(scene, Watched(method)).bands)


def archive_of(cube, times, **options):
    """The source that `fill_series` makes of an array."""
    given = Arranged.of(cube, "cube", CUBE)
    gaps, mask = options.get("gaps"), options.get("mask")
    return cube_archive(given, Times.of(times, given), gaps, mask, Runner())


def damage(image, gaps):
    return np.where(gaps, np.nan, image)


def rmse(result, truth, cells):
    return np.sqrt(np.mean((result - truth)[np.broadcast_to(cells, truth.shape)] ** 2))


def seam_ratio(image, cells, period):
    """The mean step between given cells across multiples of `period`, over that
    nearby.
    """
    across, within = [], []
    for values, given in ((image, cells), (image.swapaxes(1, 2), cells.T)):
        steps = np.abs(np.diff(values, axis=1)).mean(axis=0)
        pairs = given[1:] & given[:-1]
        line = np.arange(1, len(given))[:, None]
        border, nearby = line % period == 0, (line + 4) % period < 8
        across.append(steps[pairs & border])
        within.append(steps[pairs & nearby & ~border])
    return np.concatenate(across).mean() / np.concatenate(within).mean()


def read_scene(path):
    """A GeoTIFF as (band, row, column), with NaN for its nodata value."""
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages[0]
        image = np.moveaxis(np.atleast_3d(page.asarray()), -1, 0).astype(float)
        if _GDAL_NODATA in page.tags:
            image[image == float(page.tags[_GDAL_NODATA].value)] = np.nan
    return image
