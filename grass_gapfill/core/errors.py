"""The errors and warnings that are meant for the user."""

import logging
import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from grass_gapfill.translation import _

Front = Literal["python", "grass", "shell"]
_front: Front = "python"
LOGGER = logging.getLogger("grass_gapfill")
_PACKAGES = {
    "skimage": "scikit-image",
    "sklearn": "scikit-learn",
    "dask": "distributed",
    "dateutil": "python-dateutil",
}
_ADDRESS = re.compile(
    r"""(?P<scheme>\b[a-z][a-z\d]+:/+)
    (?:[^/\s:]*:(?!\d*[/?])[^\s?]*@|[^/\s]*@)?  # The user and the password.
    (?P<place>[^\s?]*)
    (?:\?\S*?(?=['")]*[,.:]?(?:\s|$)))?  # The query, less a sentence's punctuation.
    """,
    re.IGNORECASE | re.VERBOSE,
)
_OTHER_SECRETS = re.compile(r"(?<=/vsicurl)\?\S*|\bpassword=('[^']*'|\S*)")


class GapfillError(ValueError):
    """The base of the errors below. A message names the cause and the remedy."""

    def __init__(self, message: str) -> None:
        super().__init__(public(message))


class InputError(GapfillError):
    """Data that cannot be found, read or used."""


class OptionError(GapfillError):
    """A setting that is not understood, or lies outside its limits."""


class OutputError(GapfillError):
    """A result that cannot be written, or would replace something."""


class ResourceError(GapfillError):
    """A package, a process or a cluster that is missing or has failed."""


class EmptyBandError(InputError):
    """A band without one usable value."""

    def __init__(self, band: str, remedy: str = "") -> None:
        super().__init__(_("{} has no observed cells{}").format(band, remedy))
        self.band = band


class GapfillWarning(UserWarning):
    """Input that was processed, but may not be what the user meant."""


class BaseWarning(GapfillWarning):
    """About a base.

    A series chooses its bases itself, and keeps these from the user.
    """


class EmptyBandWarning(GapfillWarning):
    """About a band that is left empty."""


def warn(message: str, kind: type[GapfillWarning] = GapfillWarning) -> None:
    """Issue a warning, which the tools and the command print as their own."""
    warnings.warn(printable(public(message)), kind, stacklevel=2)


def inform(message: str) -> None:
    """Log a message that is no warning, which the tools and the command print too."""
    LOGGER.info(printable(public(message)))


def public(text: str) -> str:
    """Without the passwords and the query strings of the addresses in it."""
    return _OTHER_SECRETS.sub("", _ADDRESS.sub(r"\g<scheme>\g<place>", text))


def printable(text: str) -> str:
    """With escapes for the bytes of a file name that are not UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def listed(items: Sequence[str]) -> str:
    """The first few, for a message."""
    return ", ".join(items[:3]) + (_(" and more") if items[3:] else "")


def use_front(front: Front) -> None:
    """Have the messages of this process spell options as that front does."""
    global _front
    _front = front


def option(name: str, value: object = "") -> str:
    """An option with its value, as the user would type it."""
    if isinstance(value, list):
        value = (
            f"[{', '.join(value)}]"
            if _front == "python" and value[1:]
            else ",".join(value)
        )
    if _front == "shell":
        return (
            f"--{name.replace('_', '-').replace('nprocs', 'threads')} {value}".rstrip()
        )
    return f"{name}={value}"


def flag(name: str) -> str:
    """Likewise for a switch."""
    letter = "u" if name == "append" else name[0]
    spellings = {"python": f"{name}=True", "grass": f"-{letter}", "shell": f"--{name}"}
    return spellings[_front]


def exists(what: str) -> OutputError:
    return OutputError(
        _("{} exists: give another name, or add --overwrite").format(what)
    )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """An error in writing to an open file does not tell which one that is."""
    try:
        yield
    except OSError as error:
        error.filename = str(path)
        raise


def missing_package(error: ModuleNotFoundError) -> str:
    """A message that ends in the command which installs it for this interpreter."""
    module = (error.name or "").partition(".")[0]
    package = _PACKAGES.get(module, module)
    return _("The Python package {0} is missing. Run: {1} {0}").format(
        package, _pip_install()
    )


def broken_package(module: str, error: Exception) -> str:
    """Likewise for a package that is there, but fails when it is imported."""
    package, cause = _PACKAGES.get(module, module), " ".join(str(error).split())[:200]
    return _(
        "The Python package {0} cannot be imported ({1}: {2}). Run: {3} "
        "--force-reinstall {0}"
    ).format(package, type(error).__name__, cause, _pip_install())


def _pip_install() -> str:
    python = f'"{sys.executable}"' if os.name == "nt" else shlex.quote(sys.executable)
    return f"{python} -m pip install"


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a setting outside its limits."""
    if not low <= value <= high:
        raise OptionError(
            _("{} is outside the limits {:.10g} to {:.10g}").format(
                option(name, f"{value:.10g}"), low, high
            )
        )


def plot_format(path: Path) -> str:
    """Refuse a file for `plot=` whose ending is none of a picture's."""
    if (ending := path.suffix[1:].lower()) not in ("png", "svg", "pdf"):
        message = _("{} must end in .png, .svg or .pdf")
        raise OptionError(message.format(option("plot", path.name)))
    return ending


def check_odd(name: str, value: int, low: int, high: int) -> None:
    """Refuse the side of a window that has no centre cell, or is outside its limits."""
    check_range(name, value, low, high)
    if value % 2 == 0:
        raise OptionError(
            _("{}={} has no centre cell: give an odd number").format(name, value)
        )


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a setting that is not one of its choices."""
    if value not in choices:
        raise OptionError(
            _("{} is not one of {}").format(option(name, value), ", ".join(choices))
        )
