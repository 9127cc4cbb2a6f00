"""What is summarised: bands, spectral indices, and the user's own arithmetic on
bands.
"""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grass_gapfill.core.errors import OptionError, option
from grass_gapfill.core.labels import spellings
from grass_gapfill.numerics.types import Floats
from grass_gapfill.prepare.bands.names import common_names, from_stac
from grass_gapfill.translation import _

_DIFFERENCES = {
    "ndvi": ("nir", "red"),
    "nbr": ("nir", "swir2"),
    "nbr2": ("swir1", "swir2"),
    "ndmi": ("nir", "swir1"),
    "ndwi": ("green", "nir"),
    "ndsi": ("green", "swir1"),
}
INDICES = {
    **{
        name: "({0} - {1}) / ({0} + {1})".format(*own)
        for name, own in _DIFFERENCES.items()
    },
    "evi": "2.5 * (nir - red) / (nir + 6 * red - 7.5 * blue + 1)",
    "savi": "1.5 * (nir - red) / (nir + red + 0.5)",
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, Any] = {"sqrt": np.sqrt, "log": np.log, "exp": np.exp}
_FUNCTIONS |= {"abs": np.abs, "min": np.minimum, "max": np.maximum}
_LONGEST = 300

Bands = Mapping[str, Floats]
Names = Mapping[str, str]
"""The label of the band for each name that it goes by."""


@dataclass(frozen=True)
class Formula:
    name: str
    labels: tuple[str, ...]
    """Of the bands that it needs."""
    _compute: Callable[[Bands], Any]
    is_index: bool = False
    """Then it is held between -1 and 1."""

    @property
    def needs_reflectance(self) -> bool:
        return self.is_index and self.name not in _DIFFERENCES

    def __call__(self, bands: Bands) -> Floats:
        """Of the quantities themselves. NaN where it has no finite value."""
        with np.errstate(all="ignore"):
            values = self._compute(bands)
        values = np.where(np.isfinite(values), values, np.nan)
        return values.clip(-1, 1) if self.is_index else values


def make_formulas(
    indices: Sequence[str],
    expressions: Sequence[str],
    labels: Sequence[str],
    common: Mapping[str, str] | None = None,
) -> list[Formula]:
    """An index may also be a band, and an expression begin with `NAME=`.

    By default, all bands. `common` has the common names that the labels alone may not
    tell.
    """
    wanted = {x for name in indices for x in _DIFFERENCES.get(name.lower(), ())}
    common = {**common_names(labels, wanted=wanted), **(common or {})}
    names = {label: label for label in labels}
    names |= {name: label for label, name in common.items() if name not in labels}
    formulas = [
        _index(name, names) for name in indices or ([] if expressions else labels)
    ]
    for text in expressions:
        named = re.fullmatch(r"\s*([^\W\d_]\w{0,40})\s*=(.*)", text, re.DOTALL)
        name, text = named.groups() if named else ("value", text)
        formulas.append(_parse(name, text, names, option("expression")))
    titles = [formula.name for formula in formulas]
    if twice := [name for name in titles if titles.count(name) > 1]:
        raise OptionError(
            _("Two quantities are named {}: begin each with NAME=").format(twice[0])
        )
    return formulas


def has_index(name: str, labels: Sequence[str]) -> bool:
    """Whether it can be computed from bands, none of which is that index."""
    wanted = _DIFFERENCES[name]
    names = common_names(labels, wanted=wanted).values()
    return {*wanted} <= {*names} and name not in map(str.lower, labels)


def _index(name: str, labels: Names) -> Formula:
    if label := _label(name, labels):
        return Formula(name, (label,), lambda bands: bands[label])
    if (key := name.lower()) not in INDICES:
        message = _("{} is not one of {}")
        raise OptionError(
            message.format(option("index", name), ", ".join([*INDICES, *labels]))
        )
    formula = _parse(key, INDICES[key], labels, option("index", name))
    return Formula(key, formula.labels, formula, is_index=True)


def _parse(name: str, text: str, labels: Names, origin: str) -> Formula:
    """The text is only ever read as a tree, whose arithmetic nodes become NumPy's
    functions.
    """
    used: dict[str, None] = {}
    fault = OptionError(
        _(
            "{} must be bands and numbers with + - * / ** and {}, in up to {} "
            "characters"
        ).format(origin, ", ".join(_FUNCTIONS), _LONGEST)
    )

    def build(node: ast.expr) -> Callable[[Bands], Any]:
        match node:
            case ast.Constant(value=int() | float() as number):
                return lambda _bands, constant=float(number): constant  # type: ignore[misc]
            case ast.Name(id=word):
                if not (label := _label(word, labels)):
                    message = _(
                        "{} needs the band {}, and there are only {}: write it with "
                        "those as {}"
                    )
                    there = ", ".join(dict.fromkeys(labels.values()))
                    raise OptionError(
                        message.format(origin, word, there, option("expression"))
                    )
                used[label] = None
                return lambda bands: bands[label]
            case ast.BinOp(op=operator) | ast.UnaryOp(op=operator) if (
                type(operator) in _OPERATORS
            ):
                function = _OPERATORS[type(operator)]
                parts = [
                    x for x in ast.iter_child_nodes(node) if isinstance(x, ast.expr)
                ]
            case ast.Call(func=ast.Name(id=word), args=parts, keywords=[]) if (
                word in _FUNCTIONS
            ):
                if len(parts) != (function := _FUNCTIONS[word]).nin:
                    raise fault
            case _:
                raise fault
        operands = list(map(build, parts))
        return lambda bands: function(*(operand(bands) for operand in operands))

    source = text.strip().replace("^", "**") if len(text) <= _LONGEST else ""
    try:
        tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, MemoryError):
        raise fault from None
    compute = build(tree.body)
    if not used:
        raise fault
    return Formula(name, tuple(used), compute)


def _label(word: str, labels: Names) -> str | None:
    """In any case of letters, or by the name that the band came with.

    A band that is called by a number has a `b` before it.
    """
    choices = [*spellings(word), from_stac(word.lower())]
    choices += [word[1:]] if re.fullmatch(r"[bB]\d+", word) else []
    lower = {name.lower(): label for name, label in reversed([*labels.items()])}
    exact = (labels.get(choice) for choice in choices)
    return next(filter(None, [*exact, *(lower.get(x.lower()) for x in choices)]), None)
