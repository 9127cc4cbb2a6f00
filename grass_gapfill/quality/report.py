"""A comparison as one HTML page, which needs no other file and runs no script."""

import base64
from collections.abc import Sequence
from html import escape

import numpy as np

from grass_gapfill import __version__
from grass_gapfill.quality import plots
from grass_gapfill.quality.ranking import Comparison
from grass_gapfill.quality.scoring import MAX_PLOTTED_BANDS
from grass_gapfill.quality.tables import Table, band_table

_MOST_CROPS = 10

_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Gap filling compared: {title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 1000px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }}
h1 {{ margin-bottom: 0 }}
h2 {{ margin: 1.6em 0 .4em; font-size: 1.25em }}
pre {{ background: #f2f4f6; padding: .7em 1em; white-space: pre-wrap }}
img {{ max-width: 100% }}
.table {{ overflow-x: auto }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }}
th, td {{ padding: .2em .7em; text-align: right; border-bottom: 1px solid #d5d9dd }}
th:first-child, td:first-child {{ text-align: left; padding-left: 0 }}
.note {{ color: #555; font-size: .9em }}
.caveat {{ border-left: 4px solid #d55e00; padding-left: .7em }}
.crops {{ display: grid; gap: 1em;
         grid-template-columns: repeat(auto-fill, minmax(min(230px, 45%), 1fr)) }}
.crops img {{ width: 100%; image-rendering: pixelated; display: block }}
figure {{ margin: 0; font-size: .9em }}
</style>
</head>
<body>
<h1>Gap filling compared</h1>
<p class="note">On the image <span>{title}</span></p>
<p><strong>{winner}</strong> has the lowest error on {cells:,} observed cells, which were
hidden under a shifted copy of the image's own gaps. To fill the image with it:</p>
<pre>{command}</pre>
{caveats}
<h2>Ranking</h2>
{ranking}
<p class="note">Error is the RMSE over the band's standard deviation, and RMSE is in the image's
units; both are averaged over bands. Wins counts the sample windows, of {windows}, in which a
method was best. Seconds are those of one core on all windows. The dots below are the windows.</p>
{ranking_plot}
{skipped}
<h2>Side by side</h2>
<p class="note">{colors} Black cells are the real gaps, which no method filled here.</p>
<div class="crops">{crops}</div>
<h2>{winner}, band by band</h2>
{bands}
<p class="note">The table weights the hidden cells to resemble the real gaps; the plots show
them as they are.</p>
{error_plots}
<h2>How this page was made</h2>
<pre>{origin}</pre>
<p class="note">r.gapfill {version}. The figures are estimates: they hold as far as the land
under the gaps is like the land that was observed.</p>
</body>
</html>
"""


def html_report(
    comparison: Comparison, names: Sequence[str], *, title: str, command: str, origin: str
) -> str:
    """The page. `command` runs the winner, and `origin` made the comparison."""
    outcomes = comparison.outcomes
    scores = comparison.scores(outcomes[0], names)
    plotted = [band for band, score in enumerate(scores) if score.cells][:MAX_PLOTTED_BANDS]
    ranking = plots.ranking_plot(
        [outcome.candidate.label for outcome in outcomes],
        np.array([outcome.error for outcome in outcomes]),
        np.array([outcome.window_errors for outcome in outcomes]),
    )
    errors = plots.error_plots(
        [scores[band] for band in plotted], [outcomes[0].tally.samples[band] for band in plotted]
    )
    shown = _shown_bands(comparison)
    listed = ", ".join(names[band] for band in shown)
    return _PAGE.format(
        title=escape(title),
        winner=escape(outcomes[0].candidate.label),
        cells=comparison.cells,
        command=escape(command),
        caveats="".join(f'<p class="caveat">{escape(line)}</p>' for line in comparison.caveats()),
        ranking=_table(comparison.table()),
        windows=len(comparison.trials),
        ranking_plot=_image(plots.render(ranking), "The error of each method"),
        skipped="".join(f'<p class="note">{escape(line)}</p>' for line in comparison.omissions()),
        colors=escape(f"{listed} in {'grey' if len(shown) == 1 else 'red, green and blue'}."),
        crops="\n".join(_crops(comparison, shown)),
        bands=_table(band_table(scores)),
        error_plots=_image(plots.render(errors), "Scatter plots, errors and gradient angles"),
        origin=escape(origin),
        version=__version__,
    )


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
        pictures[f"{rank}. {outcome.candidate.label}"] = plots.picture(outcome.crop[bands], like)
    return [
        f"<figure>{_image(png, caption)}<figcaption>{escape(caption)}</figcaption></figure>"
        for caption, png in pictures.items()
    ]


def _image(png: bytes, description: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = [row(table[0], "th"), *(row(cells, "td") for cells in table[1:])]
    return "\n".join(['<div class="table"><table>', *rows, "</table></div>"])
