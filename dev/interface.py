"""What scripts can rely on, one fact to a line: `python3 -m dev.interface` in a GRASS
session.

The output for each release is kept in testsuite/released, where a test holds it.
"""

import inspect
import json
from collections.abc import Iterator
from itertools import combinations, permutations
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

import grass_gapfill
from dev.landscape import landscape, stripes
from dev.maps import Maps

NEEDS = " needs one of:"
"""Marks a demand: a command with all that stands before it needs one of what
follows.
"""
ANY = "*"
"""The value of an option that has no list of them."""


def facts(maps: Maps) -> list[str]:
    """Writes maps into the current mapset."""
    folders = Path(__file__).parents[1].glob("r.gapfill*/Makefile")
    tools = sorted(path.parent.name for path in folders)
    described = (f"{tool} {fact}" for tool in tools for fact in _options(maps, tool))
    return list(dict.fromkeys([*described, *_results(maps), *_python()]))


def _options(maps: Maps, tool: str) -> Iterator[str]:
    task = ElementTree.fromstring(maps.run(tool, "--interface-description").stdout)
    options = task.findall("parameter")
    yield f"takes first {options[0].get('name')}"
    yield from (f"has -{flag.get('name')}" for flag in task.findall("flag"))
    for option in options:
        key = option.get("name")
        yield f"has {key}"
        yield f"takes {key} as {option.get('type')}"
        if option.get("multiple") == "yes":
            yield f"takes several {key}"
        values = [name.text for name in option.findall("values/value/name")]
        yield from (f"takes {key}={value}" for value in values or [ANY])
        if option.get("required") == "yes" and option.find("default") is None:
            yield f"with{NEEDS} {key}"
    for rule in task.findall("rules/rule"):
        keys = ["-" * (part.tag == "rule-flag") + part.attrib["key"] for part in rule]
        for given, needed in _demands(rule.attrib["type"], keys):
            yield " ".join(["with", *given]) + " ".join([NEEDS, *needed])


def _demands(rule: str, keys: list[str]) -> list[tuple[list[str], list[str]]]:
    first, *others = keys
    demands: dict[str, list[tuple[list[str], list[str]]]] = {
        "required": [([], keys)],
        "requires": [([first], others)],
        "requires-all": [([first], [other]) for other in others],
        "collective": [([a], [b]) for a, b in permutations(keys, 2)],
        "exclusive": [([a, b], []) for a, b in combinations(keys, 2)],
        "excludes": [([first, other], []) for other in others],
    }
    return demands[rule]


def _results(maps: Maps) -> Iterator[str]:
    """The JSON keys and the categories of runs that show all of them."""
    _write_scene(maps)
    pair = {"group": "target", "base_group": "base"}
    jobs: dict[str, dict[str, Any]] = {
        "r.gapfill.compare": {
            "group": "target",
            "methods": "gapfill,hm",
            "sweep": "hm.window=9",
        },
        "r.gapfill.map": {"group": "striped", "output": "even", "source": "evened"},
        "r.gapfill.mask": {
            "group": "target",
            "output": "gaps",
            "simulate": "clouds",
            "buffer": 1,
        },
        "r.gapfill.regress": {
            "group": "target",
            "output": "regressed",
            "source": "fitted",
        },
        "r.gapfill.score": {"group": "base", "reference_group": "striped"},
        "r.gapfill.series": {"input": "scenes", "output": "series", "basename": "date"},
    }
    for tool, options in jobs.items():
        figures = json.loads(maps.run(tool, format="json", **options).stdout)
        yield from (f"{tool} prints {key}" for key in _keys(figures, ""))
    maps.run(
        "r.gapfill.hm",
        **{**pair, "base_group": "base,other"},
        output="hm",
        source="matched",
    )
    maps.run("r.gapfill", **pair, output="filled", source="kriged")
    sources = {"kriged": "", "matched": ".hm", "evened": ".map", "fitted": ".regress"}
    for name, tool in {**sources, "gaps": ".mask"}.items():
        lines = maps.run("r.category", map=name, separator=" ").stdout.splitlines()
        yield from (f"r.gapfill{tool} labels {line}" for line in lines)


def _write_scene(maps: Maps) -> None:
    target, base, other = landscape(64, 64, bands=2, dates=3)
    maps.write("striped", target + 30 * (np.arange(64) % 4 == 0)[:, None])
    target[:, stripes(64, 64)] = target[1, ::5] = base[:, :, :30] = other[:, :, :15] = (
        np.nan
    )
    for name, image in {"target": target, "base": base, "other": other}.items():
        maps.write(name, image)
    maps.run("t.create", output="scenes", title="scenes", description="scenes")
    times = {"start": "2020-01-01", "increment": "9 days"}
    maps.run("t.register", input="scenes", maps="target.1,striped.1", **times)


def _keys(value: object, path: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")


def _python() -> Iterator[str]:
    for name in grass_gapfill.__all__:
        public = getattr(grass_gapfill, name)
        if inspect.isclass(public):
            yield from (f"{name} is a {kind.__name__}" for kind in public.__mro__[1:-1])
            continue
        for place, (key, parameter) in enumerate(
            inspect.signature(public).parameters.items()
        ):
            yield f"{name} has {key}"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{name} takes {key} at place {place}"
            if parameter.default is parameter.empty:
                yield f"{name} with{NEEDS} {key}"


if __name__ == "__main__":
    print("\n".join(facts(Maps())))
