"""Dated GeoTIFFs: one file for each date or band, perhaps cut into pieces."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import takewhile
from pathlib import PurePosixPath

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import Time
from grass_gapfill.io.files import COMPOSITE, HISTORY_TAG, is_beside
from grass_gapfill.io.gdal import using_gdal
from grass_gapfill.io.products.dates import Dated, date_in, tagged_time
from grass_gapfill.io.products.described import (
    DescribedProduct,
    Offer,
    offers_of,
    product_name,
)
from grass_gapfill.io.products.listing import Complaint, File
from grass_gapfill.prepare.bands import modis
from grass_gapfill.prepare.bands.names import band_key
from grass_gapfill.prepare.bands.quality import is_mask_name
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.translation import _

_PLACE = re.compile(
    r"(?<![a-z\d])(\d{10}-\d{10}|aid\d{4}(?:_\d\d[ns])?|T\d\d[a-z]{3}|h\d\dv\d\d|[0-2]\d{5})(?![a-z\d])",
    re.IGNORECASE,
)
"""What tells pieces and tiles apart in a name."""
_WORD = re.compile(r"[A-Za-z0-9\x80-\U0010ffff]+")
TIFF_TIME = "TIFFTAG_DATETIME"
_SAME_PLACE = 0.8
"""The share of the larger of two files that the other covers."""


@dataclass(frozen=True)
class Sheet:
    """The bands of one date in one file."""

    file: File
    time: datetime
    rest: str
    """Of its name, without the date."""
    offers: Sequence[Offer]
    is_part: bool = False
    """Whether the file has other dates too."""

    @property
    def title(self) -> str:
        name = self.file.name
        return (
            _("{} of {}").format(Time(self.time).text, name) if self.is_part else name
        )

    @property
    def place(self) -> str:
        return "_".join(_PLACE.findall(self.rest))

    @property
    def words(self) -> list[str]:
        return _WORD.findall(_PLACE.sub("", self.rest))

    @property
    def extent(self) -> Extent:
        assert self.offers[0].grid is not None
        return self.offers[0].grid.extent


@dataclass(frozen=True)
class Header:
    file: File
    offers: Sequence[Offer]
    tags: dict[str, str]

    @classmethod
    def read(cls, runner: Runner, file: File) -> "Header | str":
        """Or what is wrong with the file."""
        try:
            with using_gdal(runner), file.open() as raster:
                return cls(file, list(offers_of(raster, file)), raster.tags())
        except InputError as error:
            return _("it cannot be read ({})").format(error)

    @property
    def stem(self) -> str:
        return PurePosixPath(self.file.name).stem


def read_headers(
    files: Sequence[File], runner: Runner, complain: Complaint
) -> list[Header]:
    found = runner.map(lambda file: Header.read(runner.quiet(1), file), files)
    headers = []
    for file, header in zip(files, found, strict=True):
        if isinstance(header, str):
            complain(file.name, header)
        else:
            headers.append(header)
    return headers


def dated_sheets(
    headers: Sequence[Header],
    root: str,
    pattern: str,
    pass_over: Callable[[File, str], None],
) -> list[Sheet]:
    """By the first of these that dates any file: names and tags, folders, TIFF's own
    tag.
    """
    inputs = []
    for header in headers:
        history = header.tags.get(HISTORY_TAG)
        if history == COMPOSITE or (history and is_beside(header.stem)):
            pass_over(header.file, _("are results of an earlier run"))
        else:
            inputs.append(header)

    def by_folder(header: Header) -> Dated | None:
        folder = os.path.relpath(
            PurePosixPath(header.file.path).parent, PurePosixPath(root).parent
        )
        found = date_in(folder.partition("/")[2], pattern) or date_in(folder, pattern)
        return found and Dated(found.time, header.stem)

    def by_tiff_tag(header: Header) -> Dated | None:
        found = date_in(header.tags.get(TIFF_TIME, ""), "%Y:%m:%d %H:%M:%S")
        return found and Dated(found.time, header.stem)

    def by_name(header: Header) -> Dated | None:
        return _own_date(header, pattern)

    if pattern == TIFF_TIME:
        return [
            x for header in inputs for x in _sheets(header, by_tiff_tag(header), "")
        ]
    for way in (by_name, by_folder):
        if any(sheets := [_sheets(header, way(header), pattern) for header in inputs]):
            break
    if not any(sheets) and any(map(by_tiff_tag, inputs)):
        message = _(
            "The files have no date but {}, which may be when they were written. If it "
            "is when they were acquired, give {}"
        )
        raise InputError(message.format(TIFF_TIME, option("pattern", TIFF_TIME)))
    undated = _("have no date in their names or tags: give its form, as with {}")
    for header in (
        header
        for header, file_sheets in zip(inputs, sheets, strict=True)
        if not file_sheets
    ):
        pass_over(header.file, undated.format(option("pattern", "%d-%m-%Y")))
    return [sheet for file_sheets in sheets for sheet in file_sheets]


def _own_date(header: Header, pattern: str) -> Dated | None:
    tagged = tagged_time(header.tags)
    try:
        named = date_in(header.file.name, pattern)
    except InputError:
        if pattern or not tagged:
            raise
        named = None
    if not named:
        return Dated(tagged, header.stem) if tagged and not pattern else None
    is_finer = tagged and tagged.date() == named.time.date()
    return Dated(
        tagged if tagged and is_finer else named.time, PurePosixPath(named.rest).stem
    )


def _sheets(header: Header, dated: Dated | None, pattern: str) -> list[Sheet]:
    """The descriptions of a stack's bands may have the dates."""
    stacked: defaultdict[datetime, list[Offer]] = defaultdict(list)
    for offer in header.offers if len(header.offers) > 1 or not dated else ():
        if not (dating := date_in(offer.label, pattern)):
            stacked.clear()
            break
        label = _trimmed(dating.rest) or "band"
        stacked[dating.time].append(_named(offer, label, label))
    if len(stacked) > 1 or (stacked and not dated):
        return [
            Sheet(header.file, time, header.stem, dating, is_part=True)
            for time, dating in stacked.items()
        ]
    return [Sheet(header.file, *dated, header.offers)] if dated else []


def dated_products(sheets: Iterable[Sheet]) -> list[DescribedProduct]:
    """The files of one time and place are the bands of a product."""
    by_time: defaultdict[tuple[datetime, str], list[list[Sheet]]] = defaultdict(list)
    for sheet in sheets:
        places = by_time[modis.pass_time(sheet.time, sheet.file.name), sheet.place]
        same_place = next(
            (x for x in places if _are_at_one_place(x[0].extent, sheet.extent)), None
        )
        places.append([sheet]) if same_place is None else same_place.append(sheet)
    groups = [group for places in by_time.values() for group in places]
    names = _band_names(groups)
    return [_product(group, names) for group in groups]


def _band_names(groups: Sequence[Sequence[Sheet]]) -> list[list[str]]:
    """The words that tell the files of a usual date apart; or those that all files
    begin with.
    """
    sizes = Counter(map(len, groups))
    usual = max(groups, key=lambda group: (sizes[len(group)], len(group)), default=[])
    words = [sheet.words for sheet in usual]
    start = _shared_start(words)
    end = _shared_start([name_words[start:][::-1] for name_words in words])
    names = [name_words[start : len(name_words) - end] for name_words in words]
    if len(names) > 1 and all(names):
        return sorted(names, key=len, reverse=True)
    everywhere = [sheet.words for group in groups for sheet in group]
    return [
        [
            w
            for name_words in words[:1]
            for w in name_words
            if all(w in x for x in everywhere)
        ],
        [],
    ]


def _shared_start(names: Sequence[Sequence[str]]) -> int:
    """The number of words with which they all begin."""
    return len(
        list(takewhile(lambda column: len({*column}) == 1, zip(*names, strict=False)))
    )


def _product(group: Sequence[Sheet], names: Sequence[list[str]]) -> DescribedProduct:
    offers: dict[str, tuple[Sheet, Offer]] = {}
    for sheet in group:
        words = f"_{'_'.join(sheet.words)}_"
        name = next(
            ("_".join(x) for x in names if not x or f"_{'_'.join(x)}_" in words), None
        )
        if name is None:
            # Another satellite's files have other bands.
            name = band_key(words.strip("_")) and sheet.words[-1]
        name = "_".join(sheet.words) if name is None else name
        if sum(other.words == sheet.words for other in group) > 1:
            name = _trimmed(sheet.rest)  # Their names differ in punctuation at most.
        # Where each file has the same description, that is no name.
        described = Counter(x.label for other in group for x in other.offers)
        for number, offer in enumerate(sheet.offers, 1):
            if _is_quality_file(sheet, group):
                label = name if is_mask_name(name) else sheet.words[-1]
                offer = _named(offer, words.strip("_"), label)
            elif len(sheet.offers) > 1 and not offer.label:
                offer = _named(offer, f"b{number}", f"b{number}")
            elif not offer.label or (
                len(sheet.offers) == 1 and described[offer.label] > 1 and all(names)
            ):
                offer = _named(offer, words.strip("_"), name or "band")
            other = offers.setdefault(offer.label, (sheet, offer))
            if other[1] is not offer:
                message = _(
                    "{} and {} are both the band {} of {:%Y-%m-%d}: remove or rename "
                    "one"
                )
                paths = other[0].file.path, sheet.file.path
                raise InputError(message.format(*paths, offer.label, sheet.time))
    first = group[0]
    name = product_name(first.time, first.place, first.extent)
    bands, origin = [x for _, x in offers.values()], first.file.name
    return DescribedProduct(name, first.time, bands, origin, title=first.title)


def _trimmed(name: str) -> str:
    """What is left of a name without its date."""
    return re.sub(r"[-_. ]{2,}", "_", name).strip("-_. ")


def _is_quality_file(sheet: Sheet, group: Sequence[Sheet]) -> bool:
    """Whether its name alone tells that, and its description is maybe a legend."""
    named = [x for x in group if x.words and is_mask_name(x.words[-1])]
    return (
        len(named) < len(group)
        and any(sheet is x for x in named)
        and len(sheet.offers) == 1
        and not is_quality_name(sheet.offers[0].label)
    )


def _named(offer: Offer, key: str, label: str) -> Offer:
    return replace(offer, source=replace(offer.source, key=key), label=label)


def _are_at_one_place(one: Extent, other: Extent) -> bool:
    height = min(one.north, other.north) - max(one.south, other.south)
    width = min(one.east, other.east) - max(one.west, other.west)
    larger = max((x.north - x.south) * (x.east - x.west) for x in (one, other))
    return height > 0 and height * width > _SAME_PLACE * larger
