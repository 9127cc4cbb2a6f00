"""Finding the products in what the user has given: files, folders, lists and
catalogues.

A folder is taken for the first of these that it holds: providers' products, STAC items,
or dated GeoTIFFs and cubes. Its other raster files are counted in a warning. Results
of the suite are read only from a folder that holds nothing else.
"""

import glob
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import filterfalse
from pathlib import Path

from grass_gapfill.core.errors import InputError, inform, option, warn
from grass_gapfill.core.labels import labels_for
from grass_gapfill.core.runner import Runner
from grass_gapfill.io.catalogue import is_our_catalogue
from grass_gapfill.io.cf import CUBE_ENDINGS
from grass_gapfill.io.cube_stores import is_our_cube
from grass_gapfill.io.files import HISTORY_TAG
from grass_gapfill.io.gdal import using_gdal
from grass_gapfill.io.products.cubes import read_cube
from grass_gapfill.io.products.dated import (
    Sheet,
    dated_products,
    dated_sheets,
    read_headers,
)
from grass_gapfill.io.products.described import DescribedProduct, distinct
from grass_gapfill.io.products.hdf import read_tile
from grass_gapfill.io.products.listing import Complaint, File, list_files
from grass_gapfill.io.products.lists import listed_sheets
from grass_gapfill.io.products.named import NamedProduct
from grass_gapfill.io.products.remote import is_remote
from grass_gapfill.io.products.sensors import TILE_NAME, recognise
from grass_gapfill.io.products.stac import read_items
from grass_gapfill.translation import _

_IMAGES, _TILES = (".tif", ".tiff", ".jp2"), (".hdf", ".h5", ".he5")
_READABLE = *_IMAGES, *_TILES, *CUBE_ENDINGS
_RASTERS = *_READABLE, ".img", ".vrt", ".grib", ".grb", ".asc", ".bsq"
_JSON, _LISTS = (".json", ".geojson"), (".csv", ".tsv", ".txt")

Product = NamedProduct | DescribedProduct
"""One date of one tile, as it was found."""


class Search:
    def __init__(
        self, pattern: str, runner: Runner, scratch: Path, complain: Complaint
    ) -> None:
        self._pattern, self._runner, self._scratch = pattern, runner, scratch
        self._complain, self._seen = complain, set[str]()
        self._documents: set[str] = set()
        self.inputs: set[Path] = set()
        """The files and cubes that were found, and the folders that are read whole."""
        self._named: dict[str, dict[str, NamedProduct]] = {}
        self._described: dict[tuple[str, datetime], DescribedProduct] = {}
        self._sheets: list[Sheet] = []
        self._passed: defaultdict[str, list[File]] = defaultdict(list)

    def products(self, inputs: Sequence[str]) -> list[list[Product]]:
        """The copies of each, unpacked ones first."""
        if absent := [x for x in inputs if not (is_remote(x) or Path(x).exists())]:
            message = _("{} does not exist: give products, or their folder")
            raise InputError(message.format(absent[0]))
        for given in dict.fromkeys(inputs):
            self._look_at(given)
        self._add(dated_products(self._sheets))
        described = _named_apart(list(self._described.values()))
        labels = labels_for(band.label for x in described for band in x.bands)
        found: list[list[Product]] = [[replace(x, labels=labels)] for x in described]
        self.inputs.update(map(Path, filterfalse(is_remote, self._documents)))
        for name, copies in self._named.items():
            found.append([copies[key] for key in sorted(copies) if copies[key].images])
            if not found[-1]:
                self._complain(name, _("it has no bands"))
        self._tell(has_products=any(found))
        return sorted(filter(None, found), key=lambda copies: copies[0].name)

    def masks(self, given: Sequence[str]) -> list[Sheet]:
        """The dated files in folders, lists and patterns such as `masks/*_cloud.tif`,
        which `products` then passes over.
        """
        for name in given:
            paths = [name] if Path(name).exists() else sorted(glob.glob(name))  # noqa: PTH207
            if not paths:
                raise InputError(_("{} matches no file").format(option("gaps", name)))
            for path in paths:
                self._look_at(path)
        masks, self._sheets = self._sheets, []
        self._seen.update(mask.file.path for mask in masks)
        return masks

    def _look_at(self, given: str) -> None:
        path = Path(given).absolute()
        ending = path.suffix.lower() if not is_remote(given) and path.is_file() else ""
        if is_remote(given) or ending in _JSON:
            self._take_items(given if is_remote(given) else path.as_posix())
        elif ending in _LISTS and not recognise(path.name):
            others = self._pattern, self._runner, self._scratch, self._complain
            self._sheets += (sheets := listed_sheets(path, *others))
            self.inputs.update([path, *(Path(sheet.file.path) for sheet in sheets)])
        else:
            listed = list_files(path, self._scratch, self._complain)
            files = {x.path: x for x in listed if x.path not in self._seen}
            self._seen.update(x for x in files if not x.lower().endswith(_JSON))
            self._look_through(self._without_results([*files.values()], path), path)

    def _without_results(self, files: list[File], root: Path) -> list[File]:
        """A run's results may lie in the folder that they were made from."""
        flags = self._runner.map(self._is_result, files)
        others = [file for file, flag in zip(files, flags, strict=True) if not flag]
        if len(others) == len(files):
            return files
        if any(x.ending in _READABLE or _is_stac(x) for x in others):
            message = _("{} results of an earlier run in {} are not read")
            inform(message.format(len(files) - len(others), root))
            return others
        self.inputs.add(root)  # Further results in it would be read with these.
        return files

    def _is_result(self, file: File) -> bool:
        if file.ending in CUBE_ENDINGS:
            return is_our_cube(Path(file.address))
        if file.ending == ".tif" and not recognise(file.name):
            with suppress(InputError), using_gdal(self._runner), file.open() as raster:
                return HISTORY_TAG in raster.tags()
        return False

    def _take_items(self, href: str) -> set[Path]:
        """Gives the local files of their bands."""
        self._add(items := read_items(href, self._documents))
        assets = (band.source.container for item in items for band in item.bands)
        files = {Path(asset.name) for asset in assets if not asset.remote}
        self.inputs |= files
        return files

    def _look_through(self, files: Sequence[File], root: Path) -> None:
        rest = self._take_products(files)
        rasters = [x for x in rest if x.ending in _RASTERS or Path(x.path).is_dir()]
        unread = {*rest} - {*rasters}
        self.inputs.update(Path(x.archive or x.path) for x in files if x not in unread)
        if len(rest) < len(files):
            reason = _(
                "lie beside providers' products, and belong to none: give them by "
                "themselves"
            )
            self._passed[reason] += rasters
        elif documents := list(filter(_is_stac, rest)):
            used = {x for file in documents for x in self._take_items(file.path)}
            others = (x for x in rasters if Path(x.path).resolve() not in used)
            self._passed[_("are no band of a STAC item beside them")] += others
        else:
            self._take_dated(rasters, root)

    def _take_products(self, files: Sequence[File]) -> list[File]:
        """Those that have their provider's names. Gives the other files."""
        rest, members = [], defaultdict[str, list[File]](list)
        for file in files:
            if file.ending in _TILES and TILE_NAME.search(file.name):
                self._attempt(file, read_tile)
            elif found := recognise(file.path):
                name, copies = found[1][0], self._named.setdefault(found[1][0], {})
                copies.setdefault(file.archive, NamedProduct(name, found[0])).add(file)
                members[name].append(file)
            else:
                rest.append(file)
        # A user's own stack of bands may be named after the product that it was made
        # from.
        for name, product_files in members.items():
            is_stack = any(file.ending in _RASTERS for file in product_files)
            if is_stack and not any(x.has_bands for x in self._named[name].values()):
                rest += product_files
                del self._named[name]
        return rest

    def _take_dated(self, rasters: Sequence[File], root: Path) -> None:
        images = [file for file in rasters if file.ending in _IMAGES]
        headers = read_headers(images, self._runner, self._complain)
        sheets = dated_sheets(headers, root, self._pattern, self._passed)
        self._sheets += sheets
        for file in (file for file in rasters if file.ending not in _IMAGES):
            if not (file.ending in CUBE_ENDINGS or Path(file.path).is_dir()):
                reason = _("have a format or a name that is not known: convert them")
                self._passed[reason].append(file)
            elif sheets:
                reason = _("are cubes beside dated files: give them by themselves")
                self._passed[reason].append(file)
            else:
                self._attempt(file, lambda x: read_cube(x, self._pattern))

    def _attempt(
        self, file: File, read: Callable[[File], list[DescribedProduct]]
    ) -> None:
        try:
            if file.archive:
                raise InputError(_("it cannot be read within an archive: unpack it"))
            products = read(file)
        except InputError as error:
            self._complain(file.name, str(error))
        else:
            self._add(products)

    def _add(self, products: Iterable[DescribedProduct]) -> None:
        """A catalogue may list an item twice.

        Cubes may each have some of a date's bands.
        """
        for product in products:
            key = product.name, product.time()
            other = self._described.setdefault(key, product)
            if other is not product and other.origin != product.origin:
                bands = distinct([*other.bands, *product.bands], other.when)
                self._described[key] = replace(other, bands=bands)

    def _tell(self, *, has_products: bool) -> None:
        for reason, files in self._passed.items():
            if files and not has_products:
                message = _("Raster files such as {} {}")
                raise InputError(message.format(files[0].name, reason))
            if files:
                message = _("Passed over {} raster files, such as {}, which {}")
                warn(message.format(len(files), files[0].name, reason))


def _named_apart(products: list[DescribedProduct]) -> list[DescribedProduct]:
    """Terra's and Aqua's may give the same day, and then differ by their passes."""
    if len({product.time() - product.when for product in products}) < 2:
        return products
    return [
        replace(x, name=f"{x.name}_{x.time():%H%M}") if x.time() != x.when else x
        for x in products
    ]


def _is_stac(file: File) -> bool:
    """The catalogue beside results tells nothing that they do not."""
    if file.ending not in _JSON or file.archive:
        return False
    text = file.text()
    return '"stac_version"' in text and not is_our_catalogue(text)
