"""Which cells are hidden."""

from dataclasses import replace

import numpy as np
from scipy.stats import zscore

from dev.accuracy.cases import SceneCase, SeriesCase
from dev.accuracy.guides import simulated
from dev.accuracy.sources import Stack
from dev.landscape import clouds, stripes, veiled
from grass_gapfill import InputError
from grass_gapfill.numerics.types import Floats, Mask

_TARGETS, _CLEAR = 6, 0.98
_DONOR_SHARES = 0.65, 0.2
"""What the dates show whose gaps the targets get, in turn."""
_MOSAIC = 200
"""The side to which each landscape of a mosaic is mirrored."""


def of_scene(scene: Stack) -> list[SceneCase]:
    """The four kinds of damage that a lone image gets."""
    image, (rows, columns) = scene.images[0], scene.images.shape[2:]
    gaps = {
        "stripes": stripes(rows, columns),
        "clouds": clouds(rows, columns, share=1 / 3),
        "columns": np.arange(columns) % 57 >= 49,
        "random": np.random.default_rng(0).random((rows, columns)) < 0.6,
    }
    return [_scene_case(f"{scene.name}, {x}", image, gaps[x]) for x in gaps]


def dead_band(scene: Stack) -> SceneCase:
    """The last band but one loses 15 of every 20 rows."""
    image = scene.images[0]
    gaps = np.zeros(image.shape, bool)
    gaps[-2, np.arange(image.shape[1]) % 20 >= 5] = True
    return _scene_case(f"{scene.name}, dead band", image, gaps)


def mosaic(scene: Stack, archive: Stack) -> SceneCase:
    """Stripes over two landscapes side by side, which get one mean and deviation.

    The scene's bands are reversed, so that the two are unlike enough for a model each.
    """
    images = scene.images[0, ::-1], archive.images[choose_targets(archive)[0]]
    bands, more = min(map(len, images)), [(0, 0), (0, _MOSAIC), (0, _MOSAIC)]
    halves = [np.pad(x, more, "symmetric")[:bands, :_MOSAIC, :_MOSAIC] for x in images]
    image = np.concatenate(zscore(halves, (2, 3), nan_policy="omit"), axis=2)
    return _scene_case("Mosaic", image, stripes(*image.shape[1:]))


def of_pairs(stack: Stack) -> list[SceneCase]:
    """Clouds with two clear bases; and stripes where both dates have missed clouds."""
    targets = choose_targets(stack)
    before, image, after = stack.images[np.take(targets, (1, 2, 3), mode="wrap")]
    rows, columns = image.shape[1:]
    clean = _scene_case(f"{stack.name}, bases", image, clouds(rows, columns, share=0.3))
    missed = _scene_case(f"{stack.name}, missed clouds", image, stripes(rows, columns))
    own, other = (clouds(rows, columns, share=0.04, seed=x) * 0.8 for x in (1, 2))
    truth, hidden = np.where(own, np.nan, missed.truth), missed.hidden & (own == 0)
    given, base = veiled(missed.given, own), veiled(before, other)
    return [
        replace(clean, bases=(before, after)),
        SceneCase(missed.name, truth, hidden, given, (base,)),
    ]


def of_series(stack: Stack) -> list[SeriesCase]:
    """The targets with gaps, empty, and if the archive has its clouds, under those."""
    targets = choose_targets(stack)
    donors = _choose_donors(stack, targets)
    gaps = _series_case("gaps", stack, targets, ~stack.seen[donors])
    cases = [gaps, _series_case("empty", stack, targets, stack.seen[targets])]
    if stack.clouds is not None:
        planted = stack.clouds.copy()
        planted[targets] = np.where(gaps.hidden, planted[donors], planted[targets])
        name, given = f"{stack.name}, no mask", replace(gaps.given, clouds=planted)
        cases.append(replace(gaps, name=name, given=given, is_unmasked=True))
    return cases


def with_guide(case: SeriesCase, stack: Stack) -> SeriesCase:
    """The same case, where a simulated coarse sensor saw every date."""
    name = f"{case.name}, simulated guide"
    return replace(case, name=name, guide=simulated(stack.images))


def choose_targets(stack: Stack) -> list[int]:
    """Clear dates, evenly spread, and neither the first nor the last.

    The quarter that is farthest from the cells' medians is passed over, as the mask
    may have missed cloud or snow there.
    """
    shares, count = stack.shares[1:-1], min(_TARGETS, len(stack.times) // 3)
    if count < 2:
        raise InputError("The archive needs at least 6 dates that show the ground")
    clear = 1 + np.flatnonzero(shares >= min(_CLEAR, np.sort(shares)[-count]))
    cells = stack.images[:, :, stack.seen.any(axis=0)]
    departures = abs(cells[clear] - np.nanmedian(cells, axis=0))
    departures /= np.nanstd(cells, axis=(0, 2))[:, None]
    order = np.argsort(np.nanmean(departures, axis=(1, 2)), kind="stable")
    usual = sorted(clear[order[: max(len(clear) * 3 // 4, count)]])
    return [int(usual[round(x)]) for x in np.linspace(0, len(usual) - 1, count)]


def _choose_donors(stack: Stack, targets: list[int]) -> list[int]:
    shares, donors = stack.shares, []
    shares[targets] = np.inf
    for wanted in np.resize(_DONOR_SHARES, len(targets)):
        donors.append(int(abs(shares - wanted).argmin()))
        shares[donors[-1]] = np.inf
    return donors


def _scene_case(name: str, image: Floats, gaps: Mask) -> SceneCase:
    hidden = gaps & np.isfinite(image)
    return SceneCase(name, image[None], hidden[None], np.where(gaps, np.nan, image))


def _series_case(kind: str, stack: Stack, targets: list[int], gaps: Mask) -> SeriesCase:
    """Only cells that some date still shows are scored."""
    images = stack.images.copy()
    images[targets] = np.where(gaps[:, None], np.nan, images[targets])
    given = replace(stack, images=images)
    truth = np.where(given.seen.any(axis=0), stack.images[targets], np.nan)
    if not (hidden := gaps[:, None] & np.isfinite(truth)).any():
        raise InputError("The archive has no gaps that its clear dates could be given")
    return SeriesCase(f"{stack.name}, {kind}", truth, hidden, given, targets)
