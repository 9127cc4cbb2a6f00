"""A script written against a release keeps working, or the changelog has its upgrade.

`dev.interface` wrote the records.
"""

import re
from pathlib import Path

import pytest

from dev.interface import ANY, NEEDS, facts
from support.mapset import Mapset

RECORDS = sorted(Path(__file__).parent.glob("interface-*.txt"))
CHANGELOG = Path(__file__).parents[2] / "CHANGELOG.md"


def demands(lines):
    """As (line, tool, what is given, what it needs one of)."""
    for line in lines:
        given, is_demand, needed = line.partition(NEEDS)
        if is_demand:
            yield line, given.split()[0], set(given.split()[2:]), set(needed.split())


def breaks(released, current):
    """The offers that are gone, and the new demands that an old command can meet
    with.
    """
    offers = (line for line in released if NEEDS not in line)
    gone = [
        x for x in offers if {x, f"{x.partition('=')[0]}={ANY}"}.isdisjoint(current)
    ]
    tools, old = {line.split()[0] for line in released}, list(demands(released))
    return gone + [
        line
        for line, tool, given, needed in demands(current)
        if tool in tools
        and all(f"{tool} has {key}" in released for key in given)
        and not any(tool == own and a <= given and b <= needed for _, own, a, b in old)
    ]


def upgrade_steps(changelog, record):
    """Of the releases after a record's, each as the set of its words in code spans."""
    version = record.stem.removeprefix("interface-")
    later, heading, _ = changelog.partition(f"\n## {version}\n")
    assert heading, f"The changelog lacks {version}"
    lists = re.findall(r"^### To upgrade\n(.*?)(?=^#|\Z)", later, re.M | re.S)
    steps = re.split(r"^- ", "".join(lists), flags=re.M)
    return [set(" ".join(re.findall(r"`([^`]*)`", step)).split()) for step in steps]


def spellings(fact):
    """The words, any of which names what a fact is about."""
    _, verb, *words = fact.split()
    if verb == "prints":
        return {words[0], *re.findall(r"\w+", words[0])}
    if verb in ("labels", "is"):
        return {words[0] if verb == "labels" else words[-1]}
    if verb == "with":
        keys = " ".join(["", *words]).replace(NEEDS, "").split()
    else:
        keys = [words[words[0] in ("first", "several")]]
    # An option stands for each of its values.
    return {*keys, *(f"{key.partition('=')[0]}=" for key in keys)}


def unannounced(broken, steps):
    """The facts for which no one step names both the tool and what has changed."""
    return [
        fact
        for fact in broken
        if not any(fact.split()[0] in step and spellings(fact) & step for step in steps)
    ]


@pytest.fixture(scope="module")
def current(grass_env):
    return facts(Mapset(grass_env, "xy"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_the_released_interface_holds(current, record):
    broken = breaks(record.read_text("utf-8").splitlines(), current)
    steps = upgrade_steps(CHANGELOG.read_text("utf-8"), record)
    assert unannounced(broken, steps) == []


@pytest.mark.parametrize(
    ("removed", "added", "passes"),
    [
        ("", "r.gapfill has new", True),
        ("", "r.gapfill with new needs one of: base", True),
        ("", "r.gapfill.new with needs one of: input", True),
        ("", "r.gapfill with needs one of: input group new", True),
        ("r.gapfill has -a", "", False),
        ("r.gapfill.score prints .bands[].rmse", "", False),
        ("", "r.gapfill with needs one of: new", False),
        ("", "r.gapfill with needs one of: base", False),
        ("", "r.gapfill with base gaps needs one of:", False),
        ("", "fill with needs one of: bases", False),
    ],
)
def test_additions_pass_and_nothing_else(removed, added, passes):
    released = RECORDS[0].read_text("utf-8").splitlines()
    changed = [line for line in (*released, added) if line not in (removed, "")]
    assert (not breaks(released, changed)) == passes


@pytest.mark.parametrize(
    ("fact", "text", "passes"),
    [
        ("r.gapfill has -a", "- `r.gapfill -a` is gone: give `gaps=`.", True),
        ("r.gapfill has -a", "- `r.gapfill.hm -a` is gone.", False),
        ("r.gapfill has -a", "- `r.gapfill -t` is gone.", False),
        ("r.gapfill has -a", "- `r.gapfill` is new.\n- `-a` is gone.", False),
        ("r.gapfill has -a", "### New\n- `r.gapfill -a` is faster.", False),
        ("r.gapfill has -a", "## 0.1.0\n### To upgrade\n- `r.gapfill -a`", False),
        ("fill takes bases at place 1", "- `fill` has no\n  `bases=`.", True),
        ("r.gapfill.hm takes method=ecdf", "- `r.gapfill.hm method=` is gone.", True),
        ("r.gapfill.hm takes method=ecdf", "- `r.gapfill.hm method=usgs`", False),
        ("r.gapfill.score prints .bands[].rmse", "- `r.gapfill.score`: `rmse`", True),
        ("r.gapfill with needs one of: base", "- `r.gapfill` needs `base=`.", True),
    ],
)
def test_a_break_passes_if_a_later_upgrade_step_names_it(fact, text, passes):
    changelog = f"\n## 0.2.0\n### To upgrade\n{text}\n## 0.1.0\n"
    assert (not unannounced([fact], upgrade_steps(changelog, RECORDS[0]))) == passes
