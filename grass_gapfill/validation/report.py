"""A validation as text, and as one HTML page."""

from html import escape
from pathlib import Path

import numpy as np

from grass_gapfill import __version__
from grass_gapfill.core.errors import warn
from grass_gapfill.io.files import write_file
from grass_gapfill.quality.page import html_image, html_page, html_table
from grass_gapfill.quality.tables import as_text
from grass_gapfill.validation.scores import CITATION, Validation
from grass_gapfill.validation.trials import CHANGE, CLOUDS, METHODS

_BODY = """\
<h1>Gap filling validated</h1>
<p class="note">On the archive <span>{title}</span></p>
{caveats}
{trials}
<p class="note">Figures are in the units of each quantity. Bias is the result less the
observed value. Coverage is the share of the errors within 1.96 standard errors, and
should be near 95%. A gap is the time from a cell's last observation to its next. Land
is changing where the step between these differs from the date's median step by over
{change} standard deviations of the bands. Clouds that the masks missed count as truth,
and so add to all errors.</p>
<h2>For a methods section</h2>
<p>{methods}</p>
<p>{citation}</p>
<pre>{origin}</pre>
<p class="note">Settings: {settings}</p>
"""
_METHODS = (
    "Gaps in {dates} dates from {first} to {last} were filled with r.gapfill "
    "{version}. For validation, observed cells were hidden {how}, in {sample}, and "
    "the archive was filled again. Bias, RMSE and the coverage of the 95% intervals "
    "were measured on a random choice of the hidden cells. Linear interpolation in "
    "time and the Whittaker smoother (Eilers 2003, Anal. Chem. 75, 3631-3636) served "
    "for comparison; the latter had second differences, and the smoothing parameter "
    "that was best on the hidden cells ({penalties})."
)
_MOST_PLOTTED = 3000


def tell(validation: Validation, path: Path | None, *, title: str, origin: str) -> str:
    """Warn, and write the page if it has a file. Gives the plain tables."""
    for line in validation.caveats():
        warn(line)
    if path:
        write_file(path, _page(validation, title, origin).encode(errors="replace"))
    tables = validation.tables(is_whole=True).items()
    return "\n\n".join(
        f"{_heading(validation, k)}:\n{as_text(table)}" for k, table in tables
    )


def _page(validation: Validation, title: str, origin: str) -> str:
    whole, strata = (validation.tables(is_whole=each) for each in (True, False))
    trials = [
        f"<h2>{escape(_heading(validation, name))}</h2>\n{html_table(whole[name])}\n"
        f"{html_image(_scatter(validation, name), 'Filled against observed values')}\n"
        "<details><summary>By the length of the gap, and for stable and changing "
        "land</summary>\n"
        f"{html_table(strata[name])}</details>"
        for name in validation.trials
    ]
    facts, own = validation.archive, validation.trials
    part = f"{facts['windows']} random windows ({facts['sampled']:.1%} of the area)"
    methods = _METHODS.format(
        **facts,
        version=__version__,
        how=" and ".join(
            _heading(validation, name).removeprefix("Hidden ") for name in own
        ),
        sample=part if facts["sampled"] < 1 else "the whole area",
        penalties=" and ".join(f"{cells.penalty:g}" for cells in own.values()),
    )
    body = _BODY.format(
        title=escape(title),
        caveats="".join(
            f'<p class="caveat">{escape(x)}</p>' for x in validation.caveats()
        ),
        trials="\n".join(trials),
        change=CHANGE,
        methods=escape(methods),
        citation=escape(CITATION),
        origin=escape(origin),
        settings=escape(", ".join(f"{k}={x}" for k, x in validation.settings.items())),
    )
    return html_page(f"Gap filling validated: {title}", body)


def _heading(validation: Validation, trial: str) -> str:
    how = (
        "under the gaps of other dates on {} dates"
        if trial == CLOUDS
        else "on {} whole dates"
    )
    return f"Hidden {how.format(len(validation.trials[trial].dates))}"


def _scatter(validation: Validation, trial: str) -> bytes:
    """Of the last quantity, which is an index if there is one."""
    from matplotlib.figure import Figure

    from grass_gapfill.quality.plots import render

    cells, name = validation.trials[trial], validation.quantities[-1]
    truth, step = cells.truth[-1], len(cells.truth[-1]) // _MOST_PLOTTED + 1
    drawing, ends = (
        Figure(figsize=(10, 3.5), layout="constrained"),
        np.nanquantile(truth, [0.001, 0.999]),
    )
    for axes, method, result in zip(
        drawing.subplots(1, 3), METHODS, cells.results, strict=True
    ):
        axes.plot(
            truth[::step], result[-1, ::step], ".", ms=2, alpha=0.4, color="#0072b2"
        )
        axes.axline((ends[0], ends[0]), slope=1, color="#333333", lw=0.8)
        axes.set(xlim=ends, ylim=ends, aspect="equal")
        axes.set_title(
            f"{method}, RMSE {np.sqrt(np.nanmean((result[-1] - truth) ** 2)):.3g}",
            fontsize=10,
        )
        axes.set_xlabel(f"observed {name}", parse_math=False)
        axes.set_ylabel(f"filled {name}", parse_math=False)
    return render(drawing)
