"""A comparison as one HTML page."""

from collections.abc import Sequence
from html import escape

import numpy as np

from grass_gapfill import __version__
from grass_gapfill.quality import plots
from grass_gapfill.quality.metrics import MAX_PLOTTED_BANDS
from grass_gapfill.quality.ranking import Comparison
from grass_gapfill.quality.tables import band_table, html_image, html_page, html_table

_MOST_CROPS = 10

_BODY = """\
<h1>Gap filling compared</h1>
<p class="note">On the image <span>{title}</span></p>
<p><strong>{winner}</strong> has the lowest error on {cells:,} observed cells, which
were hidden under a shifted copy of the image's own gaps. To fill the image with it:</p>
<pre>{command}</pre> {caveats} <h2>Ranking</h2> {ranking} <p class="note">Error is the
RMSE over the band's standard deviation, and RMSE is in the image's units; both are
averaged over bands. Wins counts the sample windows, of {windows}, in which a method was
best. Seconds are those of one core on all windows. The dots below are the windows.</p>
{ranking_plot}
{skipped}
<h2>Side by side</h2>
<p class="note">{colors} Black cells are the real gaps, which no method filled here.</p>
<div class="crops">{crops}</div>
<h2>{winner}, band by band</h2>
{bands}
<p class="note">The table weights the hidden cells to resemble the real gaps; the plots
show them as they are.</p>
{error_plots}
<h2>How this page was made</h2>
<pre>{origin}</pre> <p class="note">r.gapfill {version}. The figures are estimates: they
hold as far as the land under the gaps is like the land that was observed.</p>
"""


def html_report(
    comparison: Comparison,
    names: Sequence[str],
    *,
    title: str,
    command: str,
    origin: str,
) -> str:
    """The page. `command` runs the winner, and `origin` made the comparison."""
    outcomes = comparison.outcomes
    scores = comparison.scores(outcomes[0], names)
    scored = [band for band, score in enumerate(scores) if score.cells]
    plotted = scored[:MAX_PLOTTED_BANDS]
    ranking = plots.ranking_plot(
        [outcome.candidate.label for outcome in outcomes],
        np.array([outcome.error for outcome in outcomes]),
        np.array([outcome.window_errors for outcome in outcomes]),
    )
    errors = plots.error_plots(
        [scores[band] for band in plotted],
        [outcomes[0].tally.samples[band] for band in plotted],
    )
    shown = _shown_bands(comparison)
    listed = ", ".join(names[band] for band in shown)
    body = _BODY.format(
        title=escape(title),
        winner=escape(outcomes[0].candidate.label),
        cells=comparison.cells,
        command=escape(command),
        caveats="".join(
            f'<p class="caveat">{escape(line)}</p>' for line in comparison.caveats()
        ),
        ranking=html_table(comparison.table()),
        windows=len(comparison.trials),
        ranking_plot=html_image(plots.render(ranking), "The error of each method"),
        skipped="".join(
            f'<p class="note">{escape(line)}</p>' for line in comparison.omissions()
        ),
        colors=escape(
            f"{listed} in {'grey' if len(shown) == 1 else 'red, green and blue'}."
        ),
        crops="\n".join(_crops(comparison, shown)),
        bands=html_table(band_table(scores)),
        error_plots=html_image(
            plots.render(errors), "Scatter plots, errors and gradient angles"
        ),
        origin=escape(origin),
        version=__version__,
    )
    return html_page(f"Gap filling compared: {title}", body)


def _shown_bands(comparison: Comparison) -> list[int]:
    """Three of the damaged bands, else one. Of six Landsat bands: 5, 4 and 3."""
    hidden = comparison.shown.hidden.sum(axis=(1, 2))
    damaged = np.flatnonzero(hidden >= hidden.max() / 2).tolist()
    return damaged[:5][::-1][:3] if len(damaged) >= 3 else damaged[:1]


def _crops(comparison: Comparison, bands: list[int]) -> list[str]:
    puzzle, cut = comparison.shown, (..., *comparison.crop.slices)
    like = comparison.scene.target.census.sample[bands]
    truth, hidden = puzzle.truth[bands], np.max(puzzle.hidden[bands], axis=0)
    if np.isfinite(truth[cut]).any(axis=(1, 2)).all():
        like = truth[cut]
    pictures = {
        "Observed": plots.picture(truth[cut], like),
        "Hidden cells in orange": plots.picture(truth[cut], like, hidden[cut]),
    }
    for rank, outcome in enumerate(comparison.outcomes[:_MOST_CROPS], 1):
        pictures[f"{rank}. {outcome.candidate.label}"] = plots.picture(
            outcome.crop[bands], like
        )
    return [
        f"<figure>{html_image(png, caption)}"
        f"<figcaption>{escape(caption)}</figcaption></figure>"
        for caption, png in pictures.items()
    ]
