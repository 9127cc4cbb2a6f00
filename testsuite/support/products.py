"""Running r.gapfill.import, and reading what it made."""

import json


def statuses(process):
    return {
        each["product"]: each["status"]
        for each in json.loads(process.stdout)["products"]
    }


def imported(grass, folder, *flags, **options):
    return grass.run(
        "r.gapfill.import",
        *flags,
        input=folder,
        output="scenes",
        format="json",
        **options,
    )


def read(grass, group):
    """On the maps' own cells."""
    grass.run(
        "g.region", raster=grass.run("i.group", "-g", group=group).stdout.split()[0]
    )
    return grass.read(group)


def description(grass, name):
    return grass.figures("r.info", "-e", map=name)["description"]
