"""A progress bar."""

import sys

_WIDTH = 30


def bar(stage: str, done: int, total: int) -> str:
    return (
        f"{stage:27} [{'#' * (_WIDTH * done // total):{_WIDTH}}] "
        f"{100 * done // total:3}%"
    )


def show_bar(stage: str, done: int, total: int) -> None:
    """On one line of standard error, which each stage writes over."""
    end = "\n" if done == total and stage.startswith("Filling") else ""
    print(f"\r{bar(stage, done, total)}", end=end, file=sys.stderr, flush=True)
