"""Whether a dataset has all the results that r.gapfill.series was to make."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from grass_gapfill.core.errors import OptionError
from grass_gapfill.core.sink import Manifest, edition_in
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.mapset import Mapset
from grass_gapfill.gis.series.database import Database, Dataset
from grass_gapfill.series.selection import not_whole, rows_where
from grass_gapfill.translation import _

DESCRIPTION, UNFINISHED = "Restored by r.gapfill.series, settings {}", " (unfinished)"


def manifest_file(mapset: Mapset, dataset: str) -> Path:
    """Of a dataset that is given as NAME@MAPSET."""
    name, _at, other = dataset.partition("@")
    return mapset.path.with_name(other) / "r.gapfill.series" / f"{name}.json"


def manifest_of(mapset: Mapset, dataset: Dataset) -> Manifest | None:
    """A dataset that was removed leaves its file."""
    file = manifest_file(mapset, dataset.name)
    if file.is_file() and dataset.description.startswith(DESCRIPTION.format("")):
        return Manifest.parse(file.read_bytes(), f"<{dataset.name}>")
    return None


def check_whole(
    mapset: Mapset,
    database: Database,
    name: str,
    selected: Mapping[str, Sequence[MapInfo]],
    where: str,
) -> None:
    """Refuse a series if `where` selects a result that is missing or out of date.

    `selected` has the maps of all kinds that it does select, by their start.
    """
    dataset, missing = database.require(name), set[str]()
    if manifest := manifest_of(mapset, dataset):
        there = {x.name.partition("@")[0] for x in database.entries(dataset.name)}
        absent = [k for k, names in manifest.results.items() if not there >= {*names}]
        missing.update(_possibly_selected(absent, where))
        for start, maps in selected.items():
            editions = {edition_in(mapset.history(info.full_name)) for info in maps}
            if editions - {manifest.edition, None}:
                missing.add(start)
    is_unknown = not (where or (manifest and manifest.results))
    if missing or (is_unknown and dataset.description.endswith(UNFINISHED)):
        texts = sorted(start.removesuffix(" 00:00:00") for start in missing)
        raise not_whole(f"<{name}>", texts, _("where= on start_time"))


def _possibly_selected(starts: Sequence[str], where: str) -> Sequence[str]:
    """Nothing but its time is known of a result that is not there."""
    rows = [(start, None) for start in starts]
    try:
        found = rows_where(rows, f"({where or 1}) IS NOT 0", "TIMESTAMP")
    except OptionError:
        return starts
    return [str(start) for start, _label in found]
