"""Running r.gapfill.import, and reading what it made."""

import json


def statuses(process):
    return {
        each["product"]: each["status"]
        for each in json.loads(process.stdout)["products"]
    }


def imported(grass, folder, *flags, status=0, **options):
    options = {"input": folder, "output": "scenes", "format": "json", **options}
    process = grass.attempt("r.gapfill.import", *flags, **options)
    assert process.returncode == status, process.stderr
    return process


def read(grass, group):
    """On the maps' own cells."""
    grass.run(
        "g.region", raster=grass.run("i.group", "-g", group=group).stdout.split()[0]
    )
    return grass.read(group)


def description(grass, name):
    return grass.figures("r.info", "-e", map=name)["description"]
