"""The user's own dated masks, as further quality bands of the products."""

import glob
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from grass_gapfill.core.conditions import given_mask
from grass_gapfill.core.errors import InputError, OptionError, option, warn
from grass_gapfill.core.times import match_times, midnight
from grass_gapfill.io.products.dated import Sheet
from grass_gapfill.io.products.selection import Selection
from grass_gapfill.translation import _


def mask_paths(given: Sequence[str]) -> list[Path]:
    """Of folders, files, lists and patterns such as `masks/*_cloud.tif`."""
    paths = []
    for name in given:
        found = [name] if Path(name).exists() else sorted(glob.glob(name))  # noqa: PTH207
        if not found:
            raise InputError(_("{} matches no file").format(option("gaps", name)))
        paths += [Path(path).absolute() for path in found]
    return paths


def with_masks(
    copies: dict[str, list[Selection]], masks: Sequence[Sheet], values: Sequence[int]
) -> dict[str, list[Selection]]:
    """Each product with the masks of its time, or else of its day."""
    times = sorted({mask.time for mask in masks})
    starts = sorted({choices[0].time for choices in copies.values()})
    matches = dict(zip(starts, match_times(starts, times), strict=True))
    coding, marked, lacking = given_mask(values), {}, []
    for name, choices in copies.items():
        index = matches[choices[0].time]
        time = midnight(choices[0].time) if index is None else times[index]
        sheets = [mask for mask in masks if mask.time == time]
        if several := [mask.file.name for mask in sheets if len(mask.bands) > 1]:
            message = _("{} must name masks of one band, which {} is not")
            raise OptionError(message.format(option("gaps"), several[0]))
        flags = [(mask.bands[0].source, coding) for mask in sheets]
        marked[name] = [replace(x, masks=[*x.masks, *flags]) for x in choices]
        if not flags:
            lacking.append(choices[0].mention)
    if lacking:
        message = _("{} has no mask for {} of the {} dates, such as {}").format(
            option("gaps"), len(lacking), len(copies), lacking[0]
        )
        if len(lacking) == len(copies):
            raise InputError(_("{}: name the masks by their dates").format(message))
        warn(message)
    return marked
