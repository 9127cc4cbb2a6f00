"""Print how the error depends on each constant.

    python3 -m dev.accuracy.sensitivity [GROUP | NAME | NAME=VALUE,VALUE ...]

The variable ARCHIVE may name a folder to measure on.
"""

import ast
import json
import os
import pickle
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dev.accuracy import damage, sources
from dev.accuracy.cases import Case
from dev.accuracy.constants import Constant, tunable
from grass_gapfill import GapfillError, OptionError
from grass_gapfill.numerics.types import Floats

_SIDE, _DATES = 160, 30
_ROUNDING = 1e-6
"""A smaller relative change is none."""
_MEASURE = """
import pickle, sys
from dev.accuracy.sensitivity import figures_of
print(figures_of(pickle.load(sys.stdin.buffer)).tolist())
"""


class Change(NamedTuple):
    """Relative, each in the case where it is largest."""

    error: float
    standard_error: float


class Baseline:
    """Some cases, and their figures with the constants as they are."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self._cases = cases
        self._usual = figures_of(cases)

    def change(self, constant: Constant, value: Any) -> Change:
        if constant.is_frozen:
            figures = self._recompiled(constant, value)
        else:
            with constant.set_to(value):
                figures = figures_of(self._cases)
        changes = figures / self._usual - 1
        return Change(*(float(own[abs(own).argmax()]) for own in changes.T))

    def _recompiled(self, constant: Constant, value: Any) -> Floats:
        """In a process that has its own copy of the package, and its own cache."""
        with tempfile.TemporaryDirectory() as folder:
            constant.copy_package(value, Path(folder))
            own = {
                "PYTHONPATH": str(Path(__file__).parents[2]),
                "XDG_CACHE_HOME": folder,
            }
            done = subprocess.run(
                [sys.executable, "-c", _MEASURE],
                input=pickle.dumps(self._cases),
                stdout=subprocess.PIPE,
                cwd=folder,
                env=os.environ | own,
                check=True,
            )
        return np.array(json.loads(done.stdout))


def figures_of(cases: Sequence[Case]) -> Floats:
    """Of each case, the error and the mean standard error."""
    figures = []
    for case in cases:
        values, errors = case.restore()
        relative = errors / np.nanstd(case.truth, axis=(2, 3), keepdims=True)
        figures.append((case.error(values), np.nanmean(relative[case.hidden])))
    return np.array(figures, float)


def small_cases(scene: sources.Stack, whole: sources.Stack) -> dict[str, list[Case]]:
    """For each group of constants, the cases that it bears on."""
    first = max((len(whole.times) - _DATES) // 2, 0)
    archive = whole.part(slice(first, first + _DATES), _SIDE)
    scene = scene.part(slice(None), _SIDE)
    lone: list[Case] = [*damage.of_scene(scene)[:2]]
    if len(scene.labels) > 1:
        lone.append(damage.dead_band(scene))
    gaps, empty, *unmasked = damage.of_series(archive)
    series: list[Case] = [gaps, empty]
    if {"red", "nir"} <= set(archive.labels):
        series.append(damage.of_series(archive.ndvi())[0])
    return {
        "kriging": [*lone, damage.mosaic(scene, archive), *damage.of_pairs(archive)],
        "series": series,
        "detection": [*(unmasked or [gaps])],
    }


def row(constant: Constant, values: Sequence[Any], baseline: Baseline) -> str:
    start = f"| {constant.group} | `{constant.name}` | {_brief(constant.value)} |"
    changes = np.array([baseline.change(constant, value) for value in values])
    start += f" {'; '.join(map(_brief, values))} |"
    if (abs(changes) < _ROUNDING).all():
        return f"{start} No effect | |"
    errors, widths = ("; ".join(f"{x:+.2%}" for x in own) for own in changes.T)
    return f"{start} {errors} | {widths} |"


def _brief(value: Any) -> str:
    return textwrap.shorten(str(value), 24, placeholder=" ...")


def select(words: Sequence[str]) -> Iterator[tuple[Constant, Sequence[Any]]]:
    """The constants that the arguments name, each with the values to try."""
    for word in words or [""]:
        name, _, text = word.partition("=")
        if not (found := [x for x in tunable() if name in ("", x.group, x.name)]):
            raise OptionError(f"{name} is no fitted constant, and no group of them")
        for each in found:
            yield each, ast.literal_eval(f"[{text}]") or each.alternatives


def main(words: Sequence[str]) -> None:
    wanted, cases = list(select(words)), small_cases(*sources.chosen())
    baselines: dict[str, Baseline] = {}
    print("| Group | Constant | Value | Tried | Error | Standard error |")
    print("|---|---|---|---|--:|--:|")
    for constant, values in wanted:
        if constant.group not in baselines:
            baselines[constant.group] = Baseline(cases[constant.group])
        print(row(constant, values, baselines[constant.group]), flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except GapfillError as error:
        sys.exit(f"sensitivity: {error}")
