"""The methods paragraph of a paper: what was done to an archive, and how well."""

from grass_gapfill import __version__
from grass_gapfill.validation.scores import Validation
from grass_gapfill.validation.trials import CLOUDS, METHODS, WHOLE_DATES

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
