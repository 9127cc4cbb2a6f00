"""The run of r.gapfill.score."""

from collections.abc import Sequence
from dataclasses import asdict

from grass_gapfill.core.errors import (
    InputError,
    OptionError,
    check_range,
    plot_format,
    warn,
)
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.gis.inputs import (
    advising,
    band_names,
    covered_window,
    find_inputs,
    read_maps,
)
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import check_apart, output_file, write_file
from grass_gapfill.prepare.fill_values import (
    FillValues,
    suspected_fill_values,
    tell_of_fill_values,
)
from grass_gapfill.prepare.pairing import pair_bands
from grass_gapfill.quality.metrics import MAX_PLOTTED_BANDS, scales_of, score_grids
from grass_gapfill.quality.tables import as_text, band_table, figure
from grass_gapfill.translation import _


def score_maps(options: Options, space: Workspace) -> None:
    """Print the errors of the input against the reference, and plot them if asked."""
    data_range = options.optional("data_range", float)
    if data_range is not None:
        check_range("data_range", data_range, 1e-30, 1e30)
    inputs = find_inputs(space.rasters, options.scene())
    names = band_names(space.rasters, options.image("reference", "reference_group"))
    if len(names) != len(inputs.target):
        raise InputError(
            _(
                "The input has {} bands and the reference has {}: give the same "
                "bands, in the same order"
            ).format(len(inputs.target), len(names))
        )
    reference = space.rasters.describe(names)
    reference = [reference[place] for place in pair_bands(inputs.target, reference)]
    if plot := output_file("plot", options.text("plot")):
        file_format = plot_format(plot)
        if len(names) > MAX_PLOTTED_BANDS:
            message = _("plot= has a limit of {} bands, and there are {}: give fewer")
            raise OptionError(message.format(MAX_PLOTTED_BANDS, len(names)))
        from grass_gapfill.quality import plots

    check_apart([plot], space.linked_files([*inputs.all, *reference]))
    nodata, runner = inputs.given.nodata, space.runner
    covered_window(space.rasters, [*inputs.target, *reference])
    grids = read_maps(space, [*inputs.target, *reference], nodata)
    result, truth = grids[: len(names)], grids[len(names) :]
    _survey(inputs.target, result, nodata, runner)
    scales = scales_of(_survey(reference, truth, nodata, runner), data_range)
    gaps = read_maps(space, inputs.gaps)
    tally = score_grids(result, truth, gaps, scales, runner, sample=bool(plot))

    scores = tally.scores([info.name for info in inputs.target], scales)
    if not any(score.cells for score in scores):
        raise InputError(
            _(
                "No cell to score has a value in both the input and the reference: "
                "check gaps=, and that the input is the filled image"
            )
        )
    worst = max(scores, key=lambda score: score.unfilled)
    if worst.unfilled:
        message = _("{} cells to score are NULL in <{}>, and are left out")
        warn(message.format(worst.unfilled, worst.name))
    if plot:
        drawing = plots.error_plots(scores, tally.samples)
        write_file(plot, plots.render(drawing, file_format))
    angle = tally.spectral_angle
    closing = "" if angle is None else f"\nMean spectral angle: {figure(angle)} degrees"
    figures = {"bands": [asdict(score) for score in scores], "spectral_angle": angle}
    print_results(
        figures, as_text(band_table(scores)) + closing, as_json=options.as_json
    )


def _survey(
    maps: list[MapInfo], grids: list[Grid], nodata: Sequence[float], runner: Runner
) -> Image:
    """All bands are scored as they are, whatever they hold."""
    bands = [
        Band(f"<{info.name}>", grid) for info, grid in zip(maps, grids, strict=True)
    ]
    with advising():
        image = Image.survey(bands, runner)
    census = image.census
    figures = zip(bands, census.pairs, census.low, census.high, strict=True)
    found = {
        band.name: FillValues(likely=suspected_fill_values(*band_figures))
        for band, *band_figures in figures
    }
    tell_of_fill_values(found, nodata)
    return image
