"""The methods of others that pip can install. Each result is like a case's truth."""

import numpy as np
from rasterio.fill import fillnodata
from skimage.restoration import inpaint_biharmonic
from sklearn.ensemble import HistGradientBoostingRegressor

from dev.accuracy.cases import SceneCase, SeriesCase
from grass_gapfill.numerics.types import Floats
from grass_gapfill.validation.peers import linear, whittaker

_PENALTIES = 0.01, 0.1, 1, 10, 100, 1000
_PREDICTING_DATES = 16


def of_scene(case: SceneCase) -> dict[str, Floats]:
    """For an image whose bands all have the same gaps."""
    gaps, image = np.isnan(case.given[0]), np.nan_to_num(case.given)
    by_gdal = [fillnodata(band.copy(), (~gaps).astype("u1")) for band in image]
    return {
        "FillNodata": np.array([by_gdal]),
        "Biharmonic": inpaint_biharmonic(image, gaps, channel_axis=0)[None],
    }


def of_series(case: SeriesCase) -> dict[str, Floats]:
    """Whittaker's penalty is the best of a few, judged by the truth."""
    stack, own = case.given, case.given.images[case.targets]
    days = (stack.times - stack.times[0]) / np.timedelta64(1, "D")
    bands = stack.images.swapaxes(0, 1)

    def smoothed(penalty: float) -> Floats:
        values = [whittaker(days, band, penalty)[case.targets] for band in bands]
        return np.where(np.isnan(own), np.stack(values, axis=1), own)

    results = {
        "Linear in time": linear(days, stack.images)[case.targets],
        "Whittaker": min(map(smoothed, _PENALTIES), key=case.error),
    }
    if stack.seen[case.targets].any(axis=(1, 2)).all():
        trees = [_boosted_trees(days, stack.images, x) for x in case.targets]
        results["Boosted trees"] = np.array(trees)
    return results


def _boosted_trees(days: Floats, images: Floats, target: int) -> Floats:
    """Each band from the dates that correlate best, their gaps filled in time."""
    result, others = images[target].copy(), np.arange(len(days)) != target
    known = np.isfinite(result).all(axis=0)
    filled = np.nan_to_num(linear(days[others], images[others]))
    likeness = (_standard(filled[..., known]) * _standard(result[:, known])).mean(-1)
    best = np.argsort(-(likeness**2).mean(axis=1))[:_PREDICTING_DATES]
    features = filled[best].reshape(-1, *known.shape)
    for band in result if not known.all() else ():
        trees = HistGradientBoostingRegressor(early_stopping=False, random_state=0)
        trees.fit(features[:, known].T, band[known])
        band[~known] = trees.predict(features[:, ~known].T)
    return result


def _standard(values: Floats) -> Floats:
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / (centred.std(axis=-1, keepdims=True) + 1e-30)
