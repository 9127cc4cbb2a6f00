"""The structure of the source: which way imports point."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "grass_gapfill"
LAYERS = [
    "translation",
    "numerics",
    "core",
    "methods",
    "engine",
    "prepare",
    "quality",
    "derive",
]
LAYERS += ["series", "io", "validation", "api", "cli", "gis"]
ERRORS = "InputError", "OptionError", "OutputError", "ResourceError"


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


def sources():
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(
            ".__init__"
        )
        yield name, path


def test_imports_make_no_circle():
    modules = dict(sources())

    def needs(path):
        """Of `from package import module`, that is the module."""
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in modules else node.module

    # The package itself loads its functions on first use.
    graph = {name: set(needs(path)) for name, path in modules.items() if "." in name}
    assert "grass_gapfill.core.sink" in graph["grass_gapfill.series.run"]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


def test_a_class_name_means_one_thing():
    names = [
        n
        for _, path in sources()
        for n in re.findall(r"(?m)^class ([A-Z]\w+)", path.read_text())
    ]
    assert [name for name, count in Counter(names).items() if count > 1] == []


@pytest.mark.parametrize(
    ("pattern", "allowed"),
    [
        (
            r"numba\.core\.(?!event)|from numba\.core import (?!event)|\._cache\b|_nrt",
            {"numba_internals"},
        ),
        (r"suppress\(Exception\)|raise GapfillError", set()),
        (r"import subprocess", {"service", "modules", "session"}),
    ],
)
def test_what_is_kept_in_its_place(pattern, allowed):
    assert {
        path.stem for _, path in sources() if re.search(pattern, path.read_text())
    } == allowed


def test_only_the_edge_sees_the_raw_options():
    users = {
        path
        for path in PACKAGE.rglob("*.py")
        if re.search(r"import.*\bOptions\b", path.read_text())
    }
    outside = {path.name for path in users if path.parent.name != "runs"}
    assert outside == {"tool.py"}


def calls(tree, *names):
    nodes = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [node for node in nodes if ast.unparse(node.func) in names]


def rebinds_underscore(node):
    """In a function's own scope. A comprehension has another."""
    if isinstance(node, ast.arg | ast.Name):
        return ast.unparse(node).partition(":")[0] == "_" and not isinstance(
            getattr(node, "ctx", None), ast.Load
        )
    children = () if isinstance(node, ast.comprehension) else ast.iter_child_nodes(node)
    return any(map(rebinds_underscore, children))


def test_messages_can_be_translated():
    for path in PACKAGE.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for call in calls(tree, *ERRORS, "warn", "inform", "gs.message", "gs.warning"):
            if isinstance(call.args[0], ast.Constant | ast.JoinedStr):
                words = re.sub(r"{.*?}", "", ast.unparse(call.args[0]))
                assert not re.search("[a-z]{2}", words), f"{path}:{call.lineno}"
        for function in (
            node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)
        ):
            assert not (calls(function, "_") and rebinds_underscore(function)), (
                function.name
            )
