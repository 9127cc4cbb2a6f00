"""A script written against a release keeps working.

`dev.interface` wrote the records.
"""

from pathlib import Path

import pytest

from dev.interface import ANY, NEEDS, facts
from support.mapset import Mapset

RECORDS = sorted(Path(__file__).parent.glob("interface-*.txt"))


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


@pytest.fixture(scope="module")
def current(grass_env):
    return facts(Mapset(grass_env, "xy"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_the_released_interface_holds(current, record):
    assert breaks(record.read_text("utf-8").splitlines(), current) == []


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
