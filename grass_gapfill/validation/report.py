"""A validation as text, as one HTML page, and as the methods paragraph of a paper."""

import textwrap
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from grass_gapfill import __version__
from grass_gapfill.core.errors import warn
from grass_gapfill.io.files import write_file
from grass_gapfill.quality.tables import (
    Table,
    as_text,
    html_image,
    html_page,
    html_table,
)
from grass_gapfill.validation.planting import PlantedClouds
from grass_gapfill.validation.scores import CITATION, Validation
from grass_gapfill.validation.trials import CHANGE, CLOUDS, METHODS, WHOLE_DATES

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
{planted}<h2>For a methods section</h2>
<p>{methods}</p>
<p>{citation}</p>
<pre>{origin}</pre>
<p class="note">Settings: {settings}</p>
"""
_PLANTED = """\
<h2>{heading}</h2>
{table}
<p class="note">{note}</p>
"""
_PLANTED_NOTE = (
    "Planted cells include the clear margin of a mask, and clear cells include the "
    "clouds that it missed. So the detector does better than these figures."
)
_NOT_PLANTED = (
    "No cloud was planted, since the input has no values under its masks. Clear cells "
    "include the clouds that the masks missed."
)
_MOST_PLOTTED = 3000
_ARCHIVE = (
    "Gaps in {dates} dates from {first} to {last} (bands: {names}) were filled with "
    "r.gapfill {version}. {masking}{missing:.0%} of the cells were missing or masked."
)
_DETECTION = (
    "Remaining clouds, haze and shadows were detected by comparing each cell with the "
    "same cell on similar dates before and after, which gives a probability of "
    "contamination. {replacement}"
)
_FILLING = (
    "A missing cell was predicted by a regression on the other dates, fitted to the "
    "observed cells of its date, and the residuals were interpolated by kriging. Dates "
    "without observed cells were interpolated in time by a Gaussian process. "
    "Parameters and standard errors were estimated from the archive itself."
)
_HOLDING_OUT = (
    "For validation, observed cells in {sample} were withheld and the archive was "
    "filled again. Linear interpolation in time and the Whittaker smoother (Eilers "
    "2003, Anal. Chem. 75, 3631-3636), with second differences and the smoothing "
    "parameter that was best on the withheld cells, served for comparison."
)
_HOW = {
    CLOUDS: "With the gaps of other dates laid over {} clear dates",
    WHOLE_DATES: "With {} dates withheld entirely",
}
_RESULT = (
    "{how}, the RMSE of {quantity} was {rmse:.3g} (linear {linear:.3g}; Whittaker "
    "{whittaker:.3g}, lambda = {penalty:g}) and its bias {bias:.2g} (n = {cells}), and "
    "{coverage:.0%} of the errors lay within 1.96 standard errors."
)


def tell(
    validation: Validation,
    path: Path | None,
    *,
    title: str,
    origin: str,
    masking: str,
) -> tuple[str, dict[str, Any]]:
    """Warn, and write the page if it has a file. Gives the tables and the JSON."""
    for line in validation.caveats():
        warn(line)
    methods = methods_paragraph(validation, masking)
    if path:
        page = _page(validation, title, origin, methods)
        write_file(path, page.encode(errors="replace"))
    parts = [
        f"{_heading(validation, trial)}:\n{as_text(table)}"
        for trial, table in validation.tables(is_whole=True).items()
    ]
    if validation.planted:
        heading, table, note = _planted(validation.planted)
        parts.append(f"{heading}:\n{as_text(table)}\n{textwrap.fill(note, 80)}")
    return "\n\n".join(parts), {**validation.figures(), "methods": methods}


def _page(validation: Validation, title: str, origin: str, methods: str) -> str:
    whole, strata = (validation.tables(is_whole=each) for each in (True, False))
    trials = [
        f"<h2>{escape(_heading(validation, name))}</h2>\n{html_table(whole[name])}\n"
        f"{html_image(_scatter(validation, name), 'Filled against observed values')}\n"
        "<details><summary>By the length of the gap, and for stable and changing "
        "land</summary>\n"
        f"{html_table(strata[name])}</details>"
        for name in validation.trials
    ]
    planted = ""
    if validation.planted:
        heading, table, note = _planted(validation.planted)
        planted = _PLANTED.format(heading=heading, table=html_table(table), note=note)
    body = _BODY.format(
        title=escape(title),
        caveats="".join(
            f'<p class="caveat">{escape(x)}</p>' for x in validation.caveats()
        ),
        trials="\n".join(trials),
        change=CHANGE,
        planted=planted,
        methods=escape(methods),
        citation=escape(CITATION),
        origin=escape(origin),
        settings=escape(", ".join(f"{k}={x}" for k, x in validation.settings.items())),
    )
    return html_page(f"Gap filling validated: {title}", body)


def _planted(planted: PlantedClouds) -> tuple[str, Table, str]:
    """Its heading, table and note."""
    table = [["cells", "count", "replaced", "suspect", "RMSE left"]]
    if planted.cloud_cells:
        shares = planted.replaced, planted.suspect, planted.error_left
        table.append(
            ["planted", str(planted.cloud_cells), *(f"{x:.1%}" for x in shares)]
        )
    lost = f"{planted.clear_replaced:.2%}"
    table.append(["clear", str(planted.clear_cells), lost, "-", "-"])
    heading = f"Clouds without their mask on {len(planted.dates)} dates"
    return heading, table, _PLANTED_NOTE if planted.cloud_cells else _NOT_PLANTED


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

    cells = validation.trials[trial]
    name = validation.quantities[-1]
    truth = cells.truth[-1]
    step = len(truth) // _MOST_PLOTTED + 1
    ends = np.nanquantile(truth, [0.001, 0.999])
    drawing = Figure(figsize=(10, 3.5), layout="constrained")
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


def methods_paragraph(validation: Validation, masking: str) -> str:
    """`masking` is a sentence on the masks that were applied, if these are known."""
    facts = validation.archive
    sample = "the whole area"
    if facts["sampled"] < 1:
        sample = "{windows} random windows ({sampled:.1%} of the area)".format(**facts)
    sentences = [
        _ARCHIVE.format(
            **facts,
            names=", ".join(facts["bands"]),
            version=__version__,
            masking=f"{masking} In all, " if masking else "In all, ",
        ),
        _detection(validation),
        _FILLING,
        _HOLDING_OUT.format(sample=sample),
        *(_result(validation, trial) for trial in validation.trials),
        _planting(validation),
    ]
    return " ".join(filter(None, sentences))


def _planting(validation: Validation) -> str:
    if not (planted := validation.planted):
        return ""
    lost = f"{planted.clear_replaced:.2%} of the"
    if not planted.cloud_cells:
        return f"On {len(planted.dates)} clear dates, {lost} cells were replaced."
    return (
        f"When masked cells of cloudy dates were planted on {len(planted.dates)} clear "
        f"dates without their mask (n = {planted.cloud_cells}), {planted.suspect:.0%} "
        f"were detected and {planted.replaced:.0%} replaced, which left "
        f"{planted.error_left:.0%} of their RMSE; {lost} clear cells were replaced."
    )


def _detection(validation: Validation) -> str:
    settings = validation.settings
    if settings["keep"]:
        return "All other cells were taken as observed."
    if settings["replace"]:
        replacement = "All suspect cells were replaced like gaps."
    elif settings["replace_above"] >= 100:
        replacement = "Suspect cells kept their values, with a standard error."
    else:
        replacement = (
            f"Cells with a probability above {settings['replace_above']:g}% were "
            "replaced like gaps; other doubtful cells kept their values, with a "
            "standard error."
        )
    return _DETECTION.format(replacement=replacement)


def _result(validation: Validation, trial: str) -> str:
    """Of the last quantity, which is an index if there is one."""
    ours, linear, whittaker = (validation.overall(trial, x) for x in METHODS)
    if not ours:
        return ""
    hidden = validation.trials[trial]
    return _RESULT.format(
        **ours[-1],
        how=_HOW[trial].format(len(hidden.dates)),
        linear=linear[-1]["rmse"],
        whittaker=whittaker[-1]["rmse"],
        penalty=hidden.penalty,
    )
