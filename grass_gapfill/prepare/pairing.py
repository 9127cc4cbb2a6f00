"""Which band of another date goes with which of the target."""

import re
from collections.abc import Hashable, Sequence
from itertools import takewhile

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.errors import InputError, warn
from grass_gapfill.core.image import Image
from grass_gapfill.translation import _


def pair_bands(target: Sequence[BandInfo], base: Sequence[BandInfo]) -> list[int]:
    """The place in the base of each of the target's bands: by label, name or
    position.
    """
    if places := _by_label_or_name(target, base):
        return places
    if len(base) != len(target):
        raise InputError(
            _(
                "The target has {} bands and the base with <{}> has {}: give the same "
                "bands, or label them with r.semantic.label"
            ).format(len(target), base[0].name, len(base))
        )
    return list(range(len(base)))


def pair_images(
    target: Image,
    target_maps: Sequence[BandInfo],
    base: Image,
    base_maps: Sequence[BandInfo],
) -> list[int]:
    """`pair_bands` for the bands that the target keeps. Quality bands do not count."""
    in_target, other = (
        [place for place in range(len(image.given)) if place not in image.quality]
        for image in (target, base)
    )
    if len(in_target) != len(other) and len(target_maps) == len(base_maps):
        in_target = other = list(range(len(base_maps)))
    places = pair_bands(
        [target_maps[n] for n in in_target], [base_maps[n] for n in other]
    )
    return [other[places[in_target.index(place)]] for place in target.places]


def _by_label_or_name(
    target: Sequence[BandInfo], base: Sequence[BandInfo]
) -> list[int] | None:
    if places := _match([info.label for info in target], [info.label for info in base]):
        return places
    names = [[info.name.lower() for info in date] for date in (target, base)]
    for in_target, other in (_shared_words(*names), map(_varying_parts, names)):
        if not (places := _match(in_target, other)):
            continue
        if not all(key.isdecimal() for key in in_target):
            return places
        # A bare number may be no more than a band's place in its file.
        if len(in_target) == len(other) and places != sorted(places):
            warn(
                _(
                    "The bands with <{}> are numbered in another order than the "
                    "target's, and are paired as given: if that is wrong, give them "
                    "in the same order"
                ).format(base[0].name)
            )
        break
    return None


def _match(
    in_target: Sequence[Hashable], other: Sequence[Hashable]
) -> list[int] | None:
    """The place of each key among the others, if all are distinct and found once."""
    if (
        all(in_target)
        and len(set(in_target)) == len(in_target)
        and all(other.count(key) == 1 for key in in_target)
    ):
        return [other.index(key) for key in in_target]
    return None


def _shared_words(*dates: list[str]) -> list[list[str]]:
    """For each name, its words that tell bands apart on both dates, such as `red` or
    `b4`.
    """
    words = [
        [set(re.split(r"[._-]+|(?=b\d)", name)) for name in names] for names in dates
    ]
    telling = set.intersection(
        *(set.union(*date) - set.intersection(*date) for date in words)
    )
    return [
        [" ".join(sorted(name_words & telling)) for name_words in date]
        for date in words
    ]


def _varying_parts(names: list[str]) -> list[str]:
    """The names without the beginning and the end that all have."""
    start = _shared_length(names)
    end = _shared_length([name[start:][::-1] for name in names])
    return [name[start : len(name) - end] for name in names]


def _shared_length(names: list[str]) -> int:
    columns = zip(*names, strict=False)
    return len(list(takewhile(lambda letters: len(set(letters)) == 1, columns)))
