#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.series
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Fill the gaps in every date of a space-time raster dataset
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Fills the gaps in every date of a space-time raster dataset.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: temporal
# % keyword: time series
# % keyword: parallel
# %end

# %option G_OPT_STRDS_INPUT
# % description: Dataset of damaged images, whose bands differ by semantic label
# % guisection: Main
# %end

# %option G_OPT_STRDS_OUTPUT
# % description: Name for the dataset of restored images
# % guisection: Main
# %end

# %option
# % key: basename
# % type: string
# % label: Beginning of the names of the restored maps (default: the output's name)
# % description: The date and the semantic label follow
# % guisection: Main
# %end

# %option G_OPT_T_WHERE
# % label: SQL condition on the maps to fill; all dates are drawn on
# % guisection: Main
# %end

# %option
# % key: step
# % type: string
# % label: Give the result at regular times, such as "16 days" or "1 month"
# % description: From the first selected date to the last; in relative time, a number
# % guisection: Main
# %end

# %option
# % key: start
# % type: string
# % key_desc: time
# % description: Time of the first step, such as 2021-01-01 (default: the first selected date)
# % guisection: Main
# %end

# %option
# % key: at
# % type: string
# % key_desc: time
# % multiple: yes
# % description: Give the result at these times, such as the days of field visits
# % guisection: Main
# %end

# %option G_OPT_STRDS_INPUT
# % key: guide
# % required: no
# % label: Dataset of a coarser, more frequent sensor, which corrects the filled cells
# % description: With its own resolution, bands, scale and gaps; it must share a day with the input
# % guisection: Main
# %end

# %option G_OPT_STRDS_INPUT
# % key: gaps
# % required: no
# % label: Dataset of the cells to fill (default: the NULL cells)
# % description: One map for each date, or for each date and band; cells that are neither NULL nor 0 are filled
# % guisection: Gaps
# %end

# %option
# % key: nodata
# % type: double
# % multiple: yes
# % description: Values to read as NULL, such as 0 or -9999
# % guisection: Gaps
# %end

# %option
# % key: buffer
# % type: integer
# % answer: 0
# % label: Number of cells by which to widen the gaps
# % description: From 0 to 200; the observed cells within it are replaced
# % guisection: Gaps
# %end

# %option
# % key: scale
# % type: double
# % label: Scale of the stored values, in place of the input's own
# % description: The physical value is the stored one times the scale, plus the offset
# % guisection: Method
# %end

# %option
# % key: offset
# % type: double
# % description: Offset of the stored values, in place of the input's own
# % guisection: Method
# %end

# %option
# % key: max_bases
# % type: integer
# % options: 0-12
# % answer: 3
# % description: Number of leading dates to report; with no more other dates, each is a base
# % guisection: Method
# %end

# %option
# % key: min_observed
# % type: double
# % options: 0-100
# % answer: 5
# % label: Least percentage of observed cells
# % description: Of the region; a date with less is skipped, or with -e interpolated in time
# % guisection: Method
# %end

# %option
# % key: replace_above
# % type: double
# % options: 0-100
# % answer: 90
# % label: Probability of cloud, haze or shadow above which an observed cell is replaced
# % description: In percent; 100 replaces none
# % guisection: Gaps
# %end

# %option G_OPT_STRDS_OUTPUT
# % key: uncertainty
# % required: no
# % description: Name for a dataset of the standard errors of the filled cells
# % guisection: Extra output
# %end

# %option G_OPT_STRDS_OUTPUT
# % key: source
# % required: no
# % description: Name for a dataset that tells where each cell's value came from
# % guisection: Extra output
# %end

# %option G_OPT_STRDS_OUTPUT
# % key: suspect
# % required: no
# % description: Name for a dataset of the observed cells that are suspect
# % guisection: Extra output
# %end

# %option G_OPT_STRDS_OUTPUT
# % key: probability
# % required: no
# % description: Name for a dataset of the probability of cloud, haze or shadow, in percent
# % guisection: Extra output
# %end

# %option G_OPT_F_OUTPUT
# % key: plot
# % required: no
# % description: Name for a plot of the series at the coordinates (.png, .svg or .pdf)
# % guisection: Extra output
# %end

# %option G_OPT_M_COORDS
# % multiple: yes
# % description: Of up to 6 cells to plot
# % guisection: Extra output
# %end

# %option
# % key: draws
# % type: integer
# % answer: 0
# % label: Number of equally likely results, beside the best estimate
# % description: From 0 to 1000; named like the output, with _draw01 and so on
# % guisection: Extra output
# %end

# %option
# % key: seed
# % type: integer
# % answer: 1
# % description: Seed of the random numbers
# % guisection: Extra output
# %end

# %option
# % key: format
# % type: string
# % options: plain,json
# % answer: plain
# % description: Format of the printed figures
# % guisection: Extra output
# %end

# %option G_OPT_M_NPROCS
# % answer: 0
# % label: Number of threads (0: all cores)
# % description: A negative number leaves that many cores free
# % guisection: Resources
# %end

# %option G_OPT_MEMORYMB
# % label: Memory for buffers (in MB)
# % description: Limits how many tiles are at work at once
# % guisection: Resources
# %end

# %option
# % key: scheduler
# % type: string
# % key_desc: address
# % label: Address of a Dask scheduler whose workers fill whole dates, or without GRASS tiles
# % description: Such as tcp://host:8786; the network must be one that you trust
# % guisection: Resources
# %end

# %flag
# % key: a
# % description: Fill every NULL cell in the region, also outside the scene
# % guisection: Gaps
# %end

# %flag
# % key: e
# % description: Also fill the dates and bands with little or nothing observed, from the dates around them
# % guisection: Gaps
# %end

# %flag
# % key: k
# % description: Trust every observed cell, and look for no clouds
# % guisection: Gaps
# %end

# %flag
# % key: r
# % description: Replace the observed cells that are suspect, such as missed clouds
# % guisection: Gaps
# %end

# %flag
# % key: u
# % label: Append to the output
# % description: Leave final results as they are, and make only new and provisional ones
# % guisection: Main
# %end

# %rules
# % excludes: -u, plot
# % exclusive: gaps, -a
# % excludes: -k, -r, suspect, probability
# % collective: plot, coordinates
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.runs.series import fill_series

    fill_series(options, space)


if __name__ == "__main__":
    try:
        import grass.script as gs

        arguments = gs.parser()
        sys.dont_write_bytecode = True
        sys.path.insert(
            0, str(Path(__file__).resolve().parents[1] / "etc" / "r.gapfill")
        )
        from grass_gapfill.gis.tool import run

        run(main, *arguments, resumes=True, writes_archive=True)
    except KeyboardInterrupt:
        sys.exit("ERROR: Interrupted")
    except SyntaxError as error:
        if not isinstance(error.__context__, UnicodeError):
            raise
        sys.exit("ERROR: An option is not in the locale's encoding: give another name")
