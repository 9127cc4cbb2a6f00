"""The structure of the source: which way imports point, and what the tools share."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "grass_gapfill"
LAYERS = ["errors", "numerics", "gaps", "tiling", "methods", "quality", "api", "gis"]
COMMON = ["input", "group", "base", "base_group", "output", "gaps", "nodata", "source"]
COMMON += ["nprocs", "memory", "seed", "format", "a"]


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    modules = [name.split(".") for path in paths for name in imported_modules(path)]
    own = {parts[1] for parts in modules if parts[0] == "grass_gapfill" and parts[1:]}
    assert paths
    assert own <= set(LAYERS[: LAYERS.index(layer) + 1])
    assert layer == "gis" or "grass" not in {parts[0] for parts in modules}


def declarations(tool):
    """The parser's block for each option and flag of a tool."""
    text = (ROOT / tool / f"{tool}.py").read_text(encoding="utf-8")
    standard = {"R_INPUTS": "input", "I_GROUP": "group", "R_OUTPUTS": "output"}
    standard.update(M_NPROCS="nprocs", MEMORYMB="memory")
    blocks = {}
    for kind, body in re.findall(r"# %(?:option|flag) ?(?:G_OPT_)?(\w*)\n(.*?)# %end", text, re.S):
        key = re.search(r"% key: (\w+)", body)
        blocks[key[1] if key else standard.get(kind)] = kind, body
    return blocks


def test_common_options_read_the_same_in_all_filling_tools():
    from support.fillers import FILLERS

    model = declarations("r.gapfill")
    for filler in FILLERS:
        own = declarations(filler.name)
        expected = [key for key in COMMON if key not in ("seed", "format")]
        assert own.keys() >= {key for key in expected if filler.uses_bases or "base" not in key}
        for key in own.keys() & set(COMMON):
            # Only a tool with another job besides filling may leave its output optional.
            optional = "# % required: no\n" if key == "output" else ""
            block = model.setdefault(key, own[key])
            assert (own[key][0], own[key][1].replace(optional, "")) == block, (filler.name, key)
