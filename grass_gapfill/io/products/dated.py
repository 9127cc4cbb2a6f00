"""Dated GeoTIFFs: one file for each date or band, perhaps cut into pieces."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import takewhile
from os.path import relpath
from pathlib import Path
from typing import NamedTuple

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import Time
from grass_gapfill.io.files import COMPOSITE, HISTORY_TAG, is_beside
from grass_gapfill.io.gdal import using_gdal
from grass_gapfill.io.products.dates import Dated, date_in, tagged_time
from grass_gapfill.io.products.described import (
    DescribedProduct,
    bands_of,
    distinct,
    product_name,
)
from grass_gapfill.io.products.listing import Complaint, File
from grass_gapfill.io.products.selection import ProductBand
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
_Names = Sequence[Sequence[str]]
"""The words of each band's name."""
_SAME_PLACE = 0.8
"""The share of the larger of two files that the other covers."""


@dataclass(frozen=True)
class Sheet:
    """The bands of one date in one file."""

    file: File
    time: datetime
    rest: str
    """Of its name, without the date."""
    bands: Sequence[ProductBand]
    title: str = ""
    """What the user knows it by, if the file has other dates too."""

    @property
    def place(self) -> str:
        return "_".join(_PLACE.findall(self.rest))

    @property
    def words(self) -> list[str]:
        return _WORD.findall(_PLACE.sub("", self.rest))

    @property
    def extent(self) -> Extent:
        assert self.bands[0].grid is not None
        return self.bands[0].grid.extent


class Header(NamedTuple):
    file: File
    bands: Sequence[ProductBand]
    tags: dict[str, str]


def read_headers(
    files: Sequence[File], runner: Runner, complain: Complaint
) -> list[Header]:
    def read(file: File) -> Header | InputError:
        try:
            with using_gdal(runner.quiet(1)), file.open() as raster:
                return Header(file, list(bands_of(raster, file)), raster.tags())
        except InputError as error:
            return error

    found = list(runner.map(read, files))
    for file, header in zip(files, found, strict=True):
        if isinstance(header, InputError):
            complain(file.name, _("it cannot be read ({})").format(header))
    return [header for header in found if isinstance(header, Header)]


def dated_sheets(
    headers: Sequence[Header], root: Path, pattern: str, passed: dict[str, list[File]]
) -> list[Sheet]:
    """By the first of these that dates any file: names and tags, folders, TIFF's own
    tag. The other files go to `passed`, under the reason.
    """
    inputs = []
    for header in headers:
        history = header.tags.get(HISTORY_TAG)
        if history == COMPOSITE or (history and is_beside(header.file.stem)):
            passed[_("are results of an earlier run")].append(header.file)
        else:
            inputs.append(header)

    def by_folder(header: Header) -> Dated | None:
        folder = relpath(Path(header.file.path).parent, root.parent)
        found = date_in(folder.partition("/")[2], pattern) or date_in(folder, pattern)
        return found and Dated(found.time, header.file.stem)

    def by_tiff_tag(header: Header) -> Dated | None:
        found = date_in(header.tags.get(TIFF_TIME, ""), "%Y:%m:%d %H:%M:%S")
        return found and Dated(found.time, header.file.stem)

    if pattern == TIFF_TIME:
        return [x for each in inputs for x in _sheets(each, by_tiff_tag(each), "")]
    for way in (partial(_named_date, pattern=pattern), by_folder):
        if any(sheets := [_sheets(header, way(header), pattern) for header in inputs]):
            break
    if not any(sheets) and any(map(by_tiff_tag, inputs)):
        message = _(
            "The files have no date but {}, which may be when they were written. If it "
            "is when they were acquired, give {}"
        )
        raise InputError(message.format(TIFF_TIME, option("pattern", TIFF_TIME)))
    undated = _("have no date in their names or tags: give its form, as with {}")
    for header, of_file in zip(inputs, sheets, strict=True):
        if not of_file:
            passed[undated.format(option("pattern", "%d-%m-%Y"))].append(header.file)
    return [sheet for file_sheets in sheets for sheet in file_sheets]


def _named_date(header: Header, pattern: str) -> Dated | None:
    tagged = tagged_time(header.tags)
    try:
        named = date_in(header.file.name, pattern)
    except InputError:
        if pattern or not tagged:
            raise
        named = None
    if not named:
        return Dated(tagged, header.file.stem) if tagged and not pattern else None
    time = tagged if tagged and tagged.date() == named.time.date() else named.time
    return Dated(time, Path(named.rest).stem)


def _sheets(header: Header, dated: Dated | None, pattern: str) -> list[Sheet]:
    """The descriptions of a stack's bands may have the dates."""
    stacked: defaultdict[datetime, list[ProductBand]] = defaultdict(list)
    for band in header.bands if len(header.bands) > 1 or not dated else ():
        if not (dating := date_in(band.label, pattern)):
            stacked.clear()
            break
        label = _trimmed(dating.rest) or "band"
        stacked[dating.time].append(band.named(label, label))
    if len(stacked) > 1 or (stacked and not dated):
        file, title = header.file, _("{} of {}").format
        return [
            Sheet(file, time, file.stem, bands, title(Time(time).text, file.name))
            for time, bands in stacked.items()
        ]
    return [Sheet(header.file, *dated, header.bands)] if dated else []


def dated_products(sheets: Iterable[Sheet]) -> list[DescribedProduct]:
    """The files of one time and place are the bands of a product."""
    by_time: defaultdict[tuple[datetime, str], list[list[Sheet]]] = defaultdict(list)
    for sheet in sheets:
        places = by_time[modis.pass_time(sheet.time, sheet.file.name), sheet.place]
        near = (x for x in places if _are_at_one_place(x[0].extent, sheet.extent))
        if not (group := next(near, [])):
            places.append(group)
        group.append(sheet)
    groups = [group for places in by_time.values() for group in places]
    names = _band_names(groups)
    return [_product(group, names) for group in groups]


def _band_names(groups: Sequence[Sequence[Sheet]]) -> _Names:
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
    first = words[0] if words else []
    return [[word for word in first if all(word in x for x in everywhere)], []]


def _shared_start(names: _Names) -> int:
    """The number of words with which they all begin."""
    columns = zip(*names, strict=False)
    return len(list(takewhile(lambda column: len({*column}) == 1, columns)))


def _product(group: Sequence[Sheet], names: _Names) -> DescribedProduct:
    first = group[0]
    named = (band for sheet in group for band in _named_bands(sheet, group, names))
    bands = distinct(named, first.time)
    name = product_name(first.time, first.place, first.extent)
    title = first.title or first.file.name
    return DescribedProduct(name, title, first.time, bands, first.file.name)


def _name_of(sheet: Sheet, group: Sequence[Sheet], names: _Names) -> str:
    """What tells a file from the others of its date."""
    if sum(other.words == sheet.words for other in group) > 1:
        return _trimmed(sheet.rest)  # Their names differ in punctuation at most.
    whole = "_".join(sheet.words)
    for name in map("_".join, names):
        if not name or f"_{name}_" in f"_{whole}_":
            return name
    # Another satellite's files have other bands.
    return sheet.words[-1] if band_key(whole) else whole


def _named_bands(
    sheet: Sheet, group: Sequence[Sheet], names: _Names
) -> list[ProductBand]:
    if len(sheet.bands) > 1:
        numbered = ((f"b{n}", band) for n, band in enumerate(sheet.bands, 1))
        return [band if band.label else band.named(k, k) for k, band in numbered]
    (band,) = sheet.bands
    key, name = "_".join(sheet.words), _name_of(sheet, group, names)
    # Its name alone may tell a mask, whose description is maybe a legend.
    masks = [x.file for x in group if x.words and is_mask_name(x.words[-1])]
    is_mask = sheet.file in masks and len(masks) < len(group)
    if is_mask and not is_quality_name(band.label):
        return [band.named(key, name if is_mask_name(name) else sheet.words[-1])]
    # Where several files have the same description, that is no name.
    is_shared = sum(x.label == band.label for each in group for x in each.bands) > 1
    if not band.label or (is_shared and all(names)):
        return [band.named(key, name or "band")]
    return [band]


def _trimmed(name: str) -> str:
    """What is left of a name without its date."""
    return re.sub(r"[-_. ]{2,}", "_", name).strip("-_. ")


def _are_at_one_place(one: Extent, other: Extent) -> bool:
    height = min(one.north, other.north) - max(one.south, other.south)
    width = min(one.east, other.east) - max(one.west, other.west)
    larger = max((x.north - x.south) * (x.east - x.west) for x in (one, other))
    return height > 0 and height * width > _SAME_PLACE * larger
