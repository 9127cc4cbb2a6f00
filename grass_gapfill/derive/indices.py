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
_ALIASES = {
    "blue": "b02 s2_2 l[89]_b?2 l[457]_b?1",
    "green": "b03 s2_3 l[89]_b?3 l[457]_b?2",
    "red": "b04 s2_4 l[89]_b?4 l[457]_b?3",
    "nir": "b08 s2_8 nir08 b8a s2_8a l[89]_b?5 l[457]_b?4",
    "swir1": "swir16 s2_11 l[89]_b?6 l[457]_b?5",
    "swir2": "swir22 b12 s2_12 l[45789]_b?7",
}
"""The labels of catalogues and of GRASS's importers that tell a colour for certain."""
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, Any] = {
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "abs": np.abs,
}
_FUNCTIONS |= {"min": np.minimum, "max": np.maximum}
_LONGEST = 300

Bands = Mapping[str, Floats]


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
    indices: Sequence[str], expressions: Sequence[str], labels: Sequence[str]
) -> list[Formula]:
    """An index may also be a band, and an expression begin with `NAME=`.

    By default, all bands.
    """
    formulas = [
        _index(name, labels) for name in indices or ([] if expressions else labels)
    ]
    for text in expressions:
        named = re.fullmatch(r"\s*([^\W\d_]\w{0,40})\s*=(.*)", text, re.DOTALL)
        name, text = named.groups() if named else ("value", text)
        formulas.append(_parse(name, text, labels, option("expression")))
    names = [formula.name for formula in formulas]
    if twice := [name for name in names if names.count(name) > 1]:
        raise OptionError(
            _("Two quantities are named {}: begin each with NAME=").format(twice[0])
        )
    return formulas


def possible_indices(labels: Sequence[str]) -> list[str]:
    colours = {colour for colour in _ALIASES if _label(colour, labels)}
    return [
        k
        for k, own in _DIFFERENCES.items()
        if {*own} <= colours and not _label(k, labels)
    ]


def _index(name: str, labels: Sequence[str]) -> Formula:
    if label := _label(name, labels):
        return Formula(name, (label,), lambda bands: bands[label])
    if (key := name.lower()) not in INDICES:
        message = _("{} is not one of {}")
        raise OptionError(
            message.format(option("index", name), ", ".join([*INDICES, *labels]))
        )
    own = _parse(key, INDICES[key], labels, option("index", name))
    return Formula(key, own.labels, own, is_index=True)


def _parse(name: str, text: str, labels: Sequence[str], origin: str) -> Formula:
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
                return lambda _bands, own=float(number): own  # type: ignore[misc]
            case ast.Name(id=word):
                if not (label := _label(word, labels)):
                    message = _("{} needs the band {}, and there are only {}")
                    raise OptionError(message.format(origin, word, ", ".join(labels)))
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

    try:
        tree = ast.parse(
            text.strip().replace("^", "**") if len(text) <= _LONGEST else "",
            mode="eval",
        )
    except (SyntaxError, ValueError, MemoryError):
        raise fault from None
    compute = build(tree.body)
    if not used:
        raise fault
    return Formula(name, tuple(used), compute)


def _label(word: str, labels: Sequence[str]) -> str | None:
    """In any case of letters, or by the name that the band came with.

    A band that is called by a number has a `b` before it.
    """
    if exact := next((x for x in spellings(word) if x in labels), None):
        return exact
    patterns = [
        *map(re.escape, spellings(word)),
        *_ALIASES.get(word.lower(), "").split(),
    ]
    patterns += [word[1:]] if re.fullmatch(r"[bB]\d+", word) else []
    found = (
        x for own in patterns for x in labels if re.fullmatch(own, x, re.IGNORECASE)
    )
    return next(found, None)
