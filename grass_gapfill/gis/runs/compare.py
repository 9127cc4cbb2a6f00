"""The run of r.gapfill.compare."""

import os
import shlex
from dataclasses import asdict, replace
from typing import Any

import grass.script as gs

from grass_gapfill.core.errors import GapfillError, InputError
from grass_gapfill.core.scene import Scene
from grass_gapfill.gis.inputs import Inputs, find_inputs, read_scene
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import check_apart, output_file, write_file
from grass_gapfill.prepare.pairing import pair_images
from grass_gapfill.quality.candidates import (
    Candidate,
    installed_methods,
    make_candidates,
)
from grass_gapfill.quality.ranking import Comparison, compare
from grass_gapfill.quality.tables import as_text
from grass_gapfill.quality.trials import Sampling
from grass_gapfill.translation import _


def compare_methods(options: Options, space: Workspace) -> None:
    """Print the ranking and the winner's command, and write the report if asked."""
    sampling = Sampling(
        *(options.number(key, int) for key in ("windows", "size", "seed"))
    )
    chosen = options.names("methods")
    methods, lacking = (chosen, {}) if chosen else installed_methods()
    candidates = make_candidates(methods, options.names("sweep"))
    inputs = find_inputs(space.rasters, options.scene())
    if path := output_file("report", options.text("report")):
        from grass_gapfill.quality.report import html_report

    check_apart([path], space.linked_files(inputs.all))
    scene = read_scene(space, inputs)
    pairs = _pairs(inputs, scene)
    candidates = [replace(candidate, pairs=pairs) for candidate in candidates]
    comparison = compare(scene, sampling.trials(scene), candidates, sample=bool(path))
    comparison = replace(comparison, skipped={**comparison.skipped, **lacking})
    if not comparison.outcomes:
        raise InputError(
            _("None of the methods applies. {}").format(comparison.omissions()[0])
        )
    for line in comparison.omissions():
        (gs.warning if chosen else gs.message)(line)
    for line in comparison.caveats():
        gs.warning(line)

    names = [info.name for info in scene.target.kept(inputs.target)]
    command = _command(options, comparison.outcomes[0].candidate)
    if path:
        first = inputs.target[0]
        title = ": ".join(
            filter(None, [options.text("group") or first.name, first.title])
        )
        origin = os.environ.get("CMDLINE", "r.gapfill.compare")
        page = html_report(
            comparison, names, title=title, command=command, origin=origin
        )
        write_file(path, page.encode(errors="replace"))
    table = as_text(comparison.table())
    figures = _figures(options, comparison, names)
    print_results(figures, f"{table}\n\n{command}", as_json=options.as_json)


def _pairs(inputs: Inputs, scene: Scene) -> list[list[int]] | None:
    """For each base, its bands in the order of the target's; None if one lacks any."""
    pairs = []
    for base, place in zip(scene.bases, scene.base_places, strict=True):
        try:
            places = pair_images(scene.target, inputs.target, base, inputs.bases[place])
        except GapfillError:
            return None
        if not set(places) <= set(base.places):
            return None
        pairs.append(list(map(base.places.index, places)))
    return pairs


def _command(options: Options, candidate: Candidate) -> str:
    """What fills the image as the candidate would."""
    keys = ["input", "group"]
    if candidate.kind.uses_bases:
        keys += ["base", "base_group"]
    given = [
        f"{key}={value}"
        for key in (*keys, "gaps", "nodata")
        if (value := options.text(key))
    ]
    given += [f"buffer={buffer}"] if (buffer := options.number("buffer", int)) else []
    flags = ["-a"] if options.flag("a") else []
    source = (options.text("group") or options.names("input")[0]).partition("@")[0]
    output = f"output={source}_filled"
    return shlex.join(
        [candidate.kind.tool, *flags, *given, *candidate.arguments, output]
    )


def _figures(
    options: Options, comparison: Comparison, names: list[str]
) -> dict[str, Any]:
    ranking = [
        {
            "tool": outcome.candidate.kind.tool,
            "settings": outcome.candidate.settings,
            "error": outcome.error,
            "rmse": outcome.rmse,
            "wins": wins,
            "seconds": outcome.seconds,
            "bands": [asdict(score) for score in comparison.scores(outcome, names)],
            "spectral_angle": outcome.tally.spectral_angle,
            "command": _command(options, outcome.candidate),
        }
        for outcome, wins in zip(comparison.outcomes, comparison.wins(), strict=True)
    ]
    return {
        "ranking": ranking,
        "command": ranking[0]["command"],
        "skipped": [
            {"method": key, "reason": why} for key, why in comparison.skipped.items()
        ],
        "warnings": comparison.caveats(),
        "windows": len(comparison.trials),
        "cells": comparison.cells,
    }
