"""The tools' options, as GRASS describes them to the dialogs and the manuals."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.fillers import FILLERS
from support.mapset import Mapset

SCRIPTS = sorted(Path(__file__).parents[1].glob("r.gapfill*/r.gapfill*.py"))
TOOLS = sorted(path.stem for path in SCRIPTS)
FILLING = {
    "input",
    "group",
    "output",
    "gaps",
    "nodata",
    "buffer",
    "source",
    "nprocs",
    "memory",
    "a",
}
BASES = {"base", "base_group"}
COMMON = FILLING | BASES | {"seed", "format", "scheduler"}
OWN_MEANING = {
    "r.gapfill.export": {"input", "output", "source", "suspect"},
    "r.gapfill.import": {"gaps", "input", "output", "buffer"},
    "r.gapfill.mask": {"input", "output", "gaps", "buffer", "a"},
    "r.gapfill.score": {"input", "gaps"},
    "r.gapfill.series": {"input", "output", "gaps", "source", "suspect", "scheduler"},
    "r.gapfill.summary": {"input", "output", "format"},
}


@pytest.fixture(scope="module")
def interfaces(grass_env):
    """By tool, the XML element of each option and flag."""
    grass = Mapset(grass_env, "xy")
    texts = {tool: grass.run(tool, "--interface-description").stdout for tool in TOOLS}
    return {
        tool: {
            part.get("name"): part
            for part in ElementTree.fromstring(text)
            if part.get("name")
        }
        for tool, text in texts.items()
    }


def text(option, tag):
    return option.findtext(tag, "").strip()


def wording(option):
    prompt = option.find("gisprompt")
    texts = [text(option, tag) for tag in ("label", "description", "default")]
    return (
        option.get("type"),
        option.get("multiple"),
        prompt is not None and prompt.attrib,
        texts,
    )


def test_common_options_read_the_same_in_all_tools(interfaces):
    model = {}
    for tool, options in interfaces.items():
        for key in options.keys() & COMMON - OWN_MEANING.get(tool, set()):
            assert wording(options[key]) == model.setdefault(
                key, wording(options[key])
            ), (
                tool,
                key,
            )


def test_filling_tools_have_the_common_options_on_the_same_tabs(interfaces):
    tabs = {}
    for filler in FILLERS:
        options = interfaces[filler.name]
        assert options.keys() >= FILLING | (BASES if filler.uses_bases else set())
        for key in options.keys() & COMMON:
            tab = text(options[key], "guisection")
            assert tab == tabs.setdefault(key, tab), (filler.name, key)


@pytest.mark.parametrize("tool", TOOLS)
def test_the_first_tab_holds_all_that_a_run_needs(interfaces, tool):
    options = interfaces[tool]
    needed = {"input", "group", "output", "reference", "reference_group", *BASES}
    assert next(iter(options)) == "input"
    for key, option in options.items():
        if key in needed or option.get("required") == "yes":
            assert text(option, "guisection") == "Main", key
        elif option.tag == "parameter":
            assert text(option, "guisection"), key


@pytest.mark.parametrize("tool", TOOLS)
def test_whole_numbers_have_a_default(interfaces, tool):
    """A dialog's spin box cannot be empty: it shows 0, and has no way back to unset."""
    for key, option in interfaces[tool].items():
        if (option.get("type"), option.get("multiple")) == ("integer", "no"):
            assert text(option, "default"), key


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_the_description_fits_on_one_line_of_the_dialog(script):
    """A dialog joins label and description, and wraps them too wide for its window."""
    header = script.read_text("utf-8").partition("# %end")[0]
    assert (
        0 < len(" ".join(re.findall(r"# % (?:label|description): (.*)", header))) <= 80
    )
