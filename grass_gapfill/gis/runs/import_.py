"""The run of r.gapfill.import."""

import os
from collections import Counter
from typing import Any

import grass.script as gs
from rasterio.crs import CRS

from grass_gapfill.core.conditions import Condition
from grass_gapfill.core.errors import InputError, inform, printable
from grass_gapfill.gis.catalogue import Catalogue
from grass_gapfill.gis.modules import projection
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.products.downloads import Downloads, check_levels, decode
from grass_gapfill.io.products.remote import is_remote
from grass_gapfill.io.products.selection import Reading, Selection
from grass_gapfill.translation import _

_PHRASES = {
    "imported": _("imported"),
    "kept": _("there already (--overwrite imports them again)"),
    "superseded": _("superseded"),
    "outside": _("outside the region"),
    "failed": _("failed"),
}


def import_products(options: Options, space: Workspace) -> None:
    """Import the products that are new, and print a line for each product."""
    reading = _reading(options)
    given, runner = options.text("input"), space.runner.quiet()
    is_one = is_remote(given) or os.path.lexists(given)
    paths = [given] if is_one else options.names("input")
    downloads = Downloads(paths, reading, runner, space.folder)
    if not (crs := projection()):
        _check_no_projection(downloads)
    catalogue = Catalogue(space, options.text("output"), downloads.inputs)

    appends = options.flag("u")
    there = [
        name
        for name in downloads.products
        if catalogue.has(name) and (appends or not gs.overwrite())
    ]
    chosen = downloads.choose(name for name in downloads.products if name not in there)
    newer = downloads.superseded({*chosen, *catalogue.maps})
    check_levels({*chosen, *catalogue.maps} - newer.keys(), f"<{catalogue.name}>")
    for name in (name for name in there if name not in newer):
        chosen |= _completed(downloads, catalogue, name)

    region = space.rasters.region() if options.text("extent") == "region" else None
    models = [*filter(None, [region]), *catalogue.extents]
    jobs = downloads.jobs(
        (copies for k, copies in chosen.items() if k not in newer), crs, region, models
    )
    for number, job in enumerate(jobs, 1):
        name = job[0].chosen.name
        progress = downloads.mention(name), number, len(jobs)
        inform(_("Importing {} ({} of {})...").format(*progress))
        if decoded := downloads.accept(
            job, decode(runner, space.folder, job), is_cut=bool(region)
        ):
            older = next((k for k in catalogue.maps if newer.get(k) == name), name)
            history = ("Reprojected by nearest neighbour",) * bool(job[0].crs)
            downloads.report_read(decoded, group=catalogue.add(decoded, history, older))
    for name in (name for name, other in newer.items() if other in catalogue.maps):
        catalogue.withdraw(name)

    downloads.check_any(
        "g.region", has_any=bool(catalogue.maps.keys() & {*there, *newer.values()})
    )
    has_region = catalogue.close(keeps_region=appends)
    advice = _(" Next: g.region region={}").format(catalogue.name) if has_region else ""
    plain = "\n".join(_line(downloads, report) for report in downloads.reports)
    print_results({"products": downloads.reports}, plain, as_json=options.as_json)
    counts = Counter(report["status"] for report in downloads.reports)
    phrases = (
        f"{counts[key]} {text}" for key, text in _PHRASES.items() if key in counts
    )
    gs.message(_("Products: {}.").format(", ".join(phrases)) + advice)
    downloads.check_all()


def _reading(options: Options) -> Reading:
    metres, buffer = (
        None if options.text(key) == "auto" else options.number(key, int)
        for key in ("resolution", "buffer")
    )
    conditions = tuple(Condition[name.upper()] for name in options.names("conditions"))
    labels = tuple(dict.fromkeys(options.names("bands")))
    return Reading(
        labels,
        metres,
        conditions,
        buffer,
        options.text("pattern"),
        options.given_scale,
        tuple(options.names("gaps")),
        tuple(options.numbers("gap_values", int)),
    )


def _completed(
    downloads: Downloads, catalogue: Catalogue, name: str
) -> dict[str, list[Selection]]:
    """A product that is there already, if files have arrived that it lacked.

    Else it is kept.
    """
    if lacking := catalogue.lacking(name):
        copies = downloads.select(name, [info.label for info in catalogue.maps[name]])
        if not isinstance(copies, str):
            if arrived := {
                key
                for key in lacking
                if any(x.has(key) for x in downloads.products[name])
            }:
                message = _("{} now has its {}, and is imported again")
                inform(
                    message.format(downloads.mention(name), ", ".join(sorted(arrived)))
                )
                return {name: copies}
            downloads.warn_of(copies[0])
    if catalogue.lacks_registration(name):
        product = downloads.products[name][0]
        catalogue.register(name, product.time())
    downloads.report(name, "kept", group=catalogue.group_of(name))
    return {}


def _check_no_projection(downloads: Downloads) -> None:
    """A project without one takes only files without one."""
    selections = map(downloads.select, downloads.products)
    whole = (copies for copies in selections if not isinstance(copies, str))
    if crs := next(
        (copies[0].grid.crs for copies in whole if copies[0].grid.crs), None
    ):
        code = CRS.from_wkt(crs).to_epsg()
        message = _(
            "This project has no projection. Make one that has, with: grass -c {} PATH"
        )
        raise InputError(message.format(f"EPSG:{code}" if code else "EPSG:CODE"))


def _line(downloads: Downloads, report: dict[str, Any]) -> str:
    clear = f", {report['clear']:.0f}% clear" if "clear" in report else ""
    group = f" as {report['group']}" if "group" in report else ""
    name = printable(downloads.mention(report["product"]))
    return f"{name}: {report['status']}{group}{clear}"
