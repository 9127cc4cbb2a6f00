"""Filling and destriping one image."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grass_gapfill.api.arrays import IMAGE, Arranged, NoData
from grass_gapfill.api.running import running
from grass_gapfill.core.errors import (
    InputError,
    OptionError,
    ResourceError,
    check_choice,
    missing_package,
)
from grass_gapfill.core.result import DRAW, UNCERTAINTY
from grass_gapfill.core.scene import Method, Scope
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.engine.restore import restore
from grass_gapfill.prepare.buffer import widened
from grass_gapfill.prepare.registration import registered
from grass_gapfill.prepare.scenes import scene_of_arrays
from grass_gapfill.quality.candidates import KINDS
from grass_gapfill.translation import _


def fill(
    target: ArrayLike,
    bases: Sequence[ArrayLike] = (),
    *,
    gaps: ArrayLike | None = None,
    nodata: NoData = None,
    buffer: int = 0,
    method: str = "gapfill",
    options: Mapping[str, Any] | None = None,
    uncertainty: bool = False,
    texture: bool = False,
    replace: bool = False,
    keep: bool = False,
    draws: int = 0,
    seed: int = 1,
    nprocs: int = 0,
    progress: bool = False,
) -> Any:
    """Fill the gaps of an image from other dates, its other bands and its neighbours.

    Parameters
    ----------
    target : (band, row, column) or (row, column) array, DataArray or Dataset
        The damaged image. NaN, infinite and masked values are missing. A DataArray has
        the dimensions y and x, and maybe one for the bands, in any order.
    bases : sequence of arrays, optional
        Other dates on the same grid, with any bands and scales, and gaps of their own.
    gaps : (row, column) or (band, row, column) array of bool, optional
        The cells to fill, whatever they hold. By default, all missing cells. Like the
        bases, a DataArray is aligned with the target by its coordinates.
    nodata : number or sequence of numbers, optional
        Further values that are missing. By default, a DataArray's `nodata` or
        `_FillValue`.
    buffer : int, optional
        Widens the gaps of the target by this many cells, up to 200.
    method : {"gapfill", "hm", "nspi", "ms", "regress", "map", "exemplar", "lowrank"}
        The estimator of r.gapfill, or the published method of the tool
        r.gapfill.METHOD.
    options : mapping, optional
        That tool's settings, such as ``{"classes": 6}``.
    uncertainty : bool, optional
        Also return the standard errors. This and the next four are for "gapfill"
        alone.
    texture : bool, optional
        Add random texture that has the size of the standard error.
    replace : bool, optional
        Also replace the observed cells that are found to be contaminated, as by a
        missed cloud.
    keep : bool, optional
        Trust every observed cell, and look for no clouds.
    draws : int, optional
        Also return so many equally likely results.
    seed : int, optional
        Of the draws and the texture, or of a method that draws random numbers.
    nprocs : int, optional
        The number of threads; 0 is all cores.
    progress : bool, optional
        Show a bar on standard error.

    Returns
    -------
    filled : array or DataArray like `target`
        float32 if the target is, else float64. Observed values are unchanged.
    standard_error : float32, like `target`
        Only with `uncertainty`. NaN where nothing was filled.
    draws : like `filled`, with a first axis `draw`
        Only with `draws`. Their errors are correlated between cells and bands.

    Raises
    ------
    OptionError
        If a setting is not understood, or lies outside its limits.
    InputError
        If the shapes do not agree, or the target or all bases are empty. An image
        counts as empty if half of its bands are.

    Warns
    -----
    GapfillWarning
        Of an empty base, which is passed over; of empty bands and quality bands, which
        come back unchanged; of class maps, huge values and fill values; and of an array
        that seems to have its bands last.

    Examples
    --------
    A stripe is filled from another date, which has another scale:

    >>> import numpy as np
    >>> from grass_gapfill import fill
    >>> base = np.random.default_rng(1).normal(100, 20, (60, 60))
    >>> target = 0.5 * base + 10
    >>> target[30:36] = np.nan
    >>> filled, standard_error = fill(target, [base], uncertainty=True)
    >>> bool(abs(filled - (0.5 * base + 10)).max() < 1)
    True
    >>> int(np.isfinite(standard_error).sum())
    360
    """
    drawing = Drawing(draws, seed).without_texture(texture)
    if keep and replace:
        raise OptionError(_("keep=True judges no cell, and so none can be replaced"))
    switches = {
        "uncertainty": uncertainty or draws,
        "texture": texture,
        "replace": replace,
    }
    settings = {key: True for key, is_on in switches.items() if is_on}
    settings |= {**(options or {}), **({"screen": False} if keep else {})}
    estimator = _method(method, settings, seed)
    image = Arranged.of(target, "target", IMAGE)
    dates = [x.floats(x.nodata(nodata)) for x in _bases(bases, image, method)]
    values = image.nodata(nodata)
    marks = None if gaps is None else image.gaps(gaps).marks()
    with running(nprocs, progress) as runner:
        scene = scene_of_arrays(image.floats(values), dates, marks, runner, values)
        bands = {base.places for base in scene.bases}
        if KINDS[method].paired and bands != {scene.target.places}:
            message = _(
                "method={!r} needs bases with the target's bands, in their order"
            )
            raise InputError(message.format(method))
        result = restore(widened(registered(scene), buffer), estimator, nodata=values)
        drawn = list(drawing.of_scene(result, values, runner).values())
    arrays = [image.like(np.array(result.bands))]
    if uncertainty:
        arrays.append(image.like(np.array(result.layers[UNCERTAINTY]), UNCERTAINTY))
    if draws:
        arrays.append(image.like(np.array(drawn), DRAW))
    return tuple(arrays) if len(arrays) > 1 else arrays[0]


def destripe(
    image: ArrayLike,
    *,
    nodata: NoData = None,
    nprocs: int = 0,
    progress: bool = False,
    **options: Any,
) -> Any:
    """Remove the stripes of detectors with a wrong gain or offset.

    Parameters
    ----------
    image : (band, row, column) or (row, column) array, or DataArray
        Missing cells within the scene's footprint are filled too; its collar stays NaN.
    nodata : number or sequence of numbers, optional
        Further values that are missing.
    nprocs : int, optional
        The number of threads; 0 is all cores.
    progress : bool, optional
        Show a bar on standard error.
    **options
        Those of the tool, such as ``stripes="rows"`` and ``detectors=16``. By default
        the direction and the period are found from the image.

    Returns
    -------
    destriped : array or DataArray like `image`
        float32 if the image is, else float64.

    Raises
    ------
    OptionError
        If an option is not one of the tool's, or lies outside its limits.
    InputError
        If the image has another shape than those above, or no observed cells.

    Examples
    --------
    One detector in four reads 30 too high:

    >>> import numpy as np
    >>> from grass_gapfill import destripe
    >>> image = np.random.default_rng(1).normal(100, 3, (64, 64))
    >>> image[::4] += 30
    >>> even = destripe(image, stripes="rows", detectors=4)
    >>> bool(abs(even[::4].mean() - even[1::4].mean()) < 1)
    True
    """
    estimator, given = _method("map", options), Arranged.of(image, "image", IMAGE)
    values = given.nodata(nodata)
    with running(nprocs, progress) as runner:
        scene = scene_of_arrays(given.floats(values), runner=runner, nodata=values)
        scene = dataclasses.replace(scene, scope=Scope.FOOTPRINT)
        result = restore(scene, estimator, nodata=values)
    return given.like(np.array(result.bands))


def _bases(bases: Sequence[ArrayLike], image: Arranged, method: str) -> list[Arranged]:
    is_image = isinstance(bases, np.ndarray) and bases.ndim == np.ndim(image.given)
    if is_image or hasattr(bases, "dims"):
        raise OptionError(_("bases is a sequence of images: give one image as [base]"))
    others = [image.companion(x, f"base {n}", "iuf") for n, x in enumerate(bases, 1)]
    if others and not KINDS[method].uses_bases:
        message = _("method={!r} uses no other dates: leave the bases out")
        raise OptionError(message.format(method))
    return others


def _method(name: str, options: Mapping[str, Any], seed: int = 1) -> Method:
    check_choice("method", name, list(KINDS))
    try:
        kind = KINDS[name].load()
    except ModuleNotFoundError as error:
        raise ResourceError(missing_package(error)) from None
    fields = {field.name.rstrip("_"): field.name for field in dataclasses.fields(kind)}
    if unknown := [key for key in options if key.rstrip("_") not in fields]:
        names = KINDS[name].tool, unknown[0], ", ".join(fields)
        raise OptionError(_("{} has no {}, but {}").format(*names))
    settings = {fields[key.rstrip("_")]: value for key, value in options.items()}
    return kind(**({"seed": seed} if "seed" in fields else {}) | settings)
