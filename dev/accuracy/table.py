"""Our error beside that of the peers, in Markdown."""

from collections.abc import Iterator

from dev.accuracy import damage, peers
from dev.accuracy.cases import Case
from dev.accuracy.sources import Stack
from grass_gapfill.numerics.types import Floats


def lines(scene: Stack, archive: Stack) -> Iterator[str]:
    gaps, empty, *unmasked = damage.of_series(archive)
    yield "| Case | Error | Ratio to the best peer | Within 1.96 SE | Peers' errors |"
    yield "|---|--:|--:|--:|---|"
    for lone in damage.of_scene(scene):
        yield _row(lone, peers.of_scene(lone))
    for cases in [gaps, *unmasked], [empty, damage.with_guide(empty, archive)]:
        others = peers.of_series(cases[0])
        yield from (_row(case, others) for case in cases)


def _row(case: Case, others: dict[str, Floats]) -> str:
    values, errors = case.restore()
    error, coverage = case.error(values), case.coverage(values, errors)
    ranked = sorted((case.error(result), name) for name, result in others.items())
    listed = "; ".join(f"{name} {own:.3f}" for own, name in ranked)
    ratio = error / ranked[0][0]
    return f"| {case.name} | {error:.3f} | {ratio:.2f} | {coverage:.0%} | {listed} |"
