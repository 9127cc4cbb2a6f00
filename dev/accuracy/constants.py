"""The constants that were chosen by the error, and how one gets another value."""

import ast
import importlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import grass_gapfill

GROUPS = {
    "kriging": "grass_gapfill.methods.kriging.constants",
    "series": "grass_gapfill.methods.series.constants",
    "detection": "grass_gapfill.methods.series.contamination.constants",
}
_COMPILERS = {"kernel", "lean_kernel", "subkernel", "inlined"}
_RANGES = {
    "BLEND": (0.3, 1.0),
    "BRIDGE_GAIN": (0.35, 1.0),
    "WIDEST": ((1, 1.5), (1.4, 6)),
    "WORTH": (1.75, 4),
}
"""Where half or double makes no sense."""


@dataclass(frozen=True)
class Constant:
    group: str
    name: str

    @property
    def value(self) -> Any:
        return getattr(importlib.import_module(GROUPS[self.group]), self.name)

    @property
    def alternatives(self) -> tuple[Any, Any]:
        """A lower and a higher value."""
        return _RANGES.get(self.name, (_times(self.value, 0.5), _times(self.value, 2)))

    @property
    def is_frozen(self) -> bool:
        """Whether its value is compiled into a kernel, or copied on import."""
        return any(self.name in _frozen_names(_sources()[x]) for x in self._users())

    @contextmanager
    def set_to(self, value: Any) -> Iterator[None]:
        """In every module that has it. A frozen one would spoil the kernels' cache."""
        if self.is_frozen:
            raise ValueError(f"{self.name} is frozen")
        usual = self.value
        self._assign(value)
        try:
            yield
        finally:
            self._assign(usual)

    def copy_package(self, value: Any, folder: Path) -> None:
        """With that value in its source, which also changes a frozen constant."""
        package = Path(grass_gapfill.__file__).parent
        shutil.copytree(package, folder / package.name)
        path = folder / f"{GROUPS[self.group].replace('.', '/')}.py"
        lines = []
        for line in _sources()[GROUPS[self.group]].body:
            lines.append(ast.unparse(line))
            if self.name in _assigned(line):
                lines.append(f"{self.name} = {value!r}")
        path.write_text("\n".join(lines), encoding="utf-8")

    def _assign(self, value: Any) -> None:
        for module in [importlib.import_module(name) for name in self._users()]:
            setattr(module, self.name, value)
            for member in vars(module).values():
                if hasattr(member, "cache_clear"):
                    member.cache_clear()

    def _users(self) -> list[str]:
        home = GROUPS[self.group]
        return [home] + [
            module
            for module, tree in _sources().items()
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module == home
            if self.name in (alias.name for alias in node.names)
        ]


def tunable() -> Iterator[Constant]:
    """Those whose docstring begins with "Fitted"."""
    for group, module in GROUPS.items():
        for line, following in pairwise(_sources()[module].body):
            text = getattr(getattr(following, "value", None), "value", None)
            if str(text).startswith("Fitted"):
                yield from (Constant(group, name) for name in _assigned(line))


def _assigned(line: ast.stmt) -> list[str]:
    nodes = ast.walk(line.targets[0]) if isinstance(line, ast.Assign) else ()
    return [node.id for node in nodes if isinstance(node, ast.Name)]


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _times(each, factor) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(_times(each, factor) for each in value)
    return int(value * factor + 0.5) if isinstance(value, int) else value * factor


@cache
def _sources() -> dict[str, ast.Module]:
    """Of the modules that define or import constants."""
    package = Path(grass_gapfill.__file__).parent
    trees = {}
    for path in package.rglob("*.py"):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        text = path.read_text(encoding="utf-8")
        if any(home == name or home in text for home in GROUPS.values()):
            trees[name.removesuffix(".__init__")] = ast.parse(text)
    return trees


def _frozen_names(node: ast.AST) -> set[str]:
    """Those that are read anywhere but in the body of a plain function."""
    if isinstance(node, ast.Name):
        return {node.id} if isinstance(node.ctx, ast.Load) else set()
    if isinstance(node, ast.FunctionDef):
        decorators = set(map(ast.unparse, node.decorator_list))
        if not decorators & _COMPILERS:
            return _frozen_names(node.args)
    return set().union(*map(_frozen_names, ast.iter_child_nodes(node)))
