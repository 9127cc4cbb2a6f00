#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.summary
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Statistics of the zones and cells of a filled dataset, with standard errors
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Gives means, seasons, trends and breaks of a filled dataset, with errors.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: zonal statistics
# % keyword: vegetation index
# % keyword: phenology
# % keyword: change detection
# % keyword: uncertainty
# % keyword: temporal
# %end

# %option G_OPT_STRDS_INPUT
# % description: Dataset that r.gapfill.series has filled, with uncertainty=
# % guisection: Main
# %end

# %option
# % key: index
# % type: string
# % multiple: yes
# % label: Indices or bands to summarise (default: all bands)
# % description: Any of ndvi,evi,savi,nbr,nbr2,ndwi,ndmi,ndsi, and the semantic labels
# % guisection: Main
# %end

# %option
# % key: expression
# % type: string
# % label: Arithmetic on the semantic labels
# % description: Such as ratio = nir / red; several are separated by semicolons
# % guisection: Main
# %end

# %option
# % key: scale
# % type: double
# % label: Scale of the stored values, in place of the input's own
# % description: The physical value is the stored one times the scale, plus the offset
# % guisection: Main
# %end

# %option
# % key: offset
# % type: double
# % description: Offset of the stored values, in place of the input's own
# % guisection: Main
# %end

# %option
# % key: statistic
# % type: string
# % multiple: yes
# % answer: mean
# % label: Statistics of the curve through time
# % description: Any of mean, median, min, max, p1 to p99, stddev, sum, season_start, season_peak, season_end, season_amplitude, season_integral, trend, break_time, break_size
# % guisection: Main
# %end

# %option
# % key: period
# % type: string
# % answer: date
# % label: Period of each statistic
# % description: date, week, dekad, month, season, year, all, a length such as 16 days, or a part of each year such as 04-01/09-30
# % guisection: Main
# %end

# %option
# % key: threshold
# % type: double
# % answer: 0.5
# % description: Share of its amplitude at which a season starts and ends
# % guisection: Seasons
# %end

# %option
# % key: min_amplitude
# % type: double
# % label: Least amplitude of a season
# % description: By default 0.1, a fifth of the peak or four times the scatter of the dates, whichever is most
# % guisection: Seasons
# %end

# %option G_OPT_R_INPUT
# % key: zones
# % required: no
# % description: Raster map whose categories are the zones (default: the whole region)
# % guisection: Zones
# %end

# %option G_OPT_V_INPUT
# % key: vector
# % required: no
# % label: Or a vector map of areas or points
# % description: A cell weighs by its share in an area
# % guisection: Zones
# %end

# %option G_OPT_V_FIELD
# % guisection: Zones
# %end

# %option G_OPT_DB_COLUMN
# % description: Column with the names of the zones (default: the category)
# % guisection: Zones
# %end

# %option G_OPT_M_COORDS
# % multiple: yes
# % description: Or points, each of which is a zone of one cell
# % guisection: Zones
# %end

# %option G_OPT_F_OUTPUT
# % key: file
# % required: no
# % description: Name for the table (default: it is printed)
# % guisection: Output
# %end

# %option
# % key: format
# % type: string
# % options: csv,json
# % answer: csv
# % description: Format of the table
# % guisection: Output
# %end

# %option G_OPT_F_OUTPUT
# % key: plot
# % required: no
# % description: Name for a plot of each zone through time (.png, .svg or .pdf)
# % guisection: Output
# %end

# %option G_OPT_STRDS_OUTPUT
# % required: no
# % label: Name for a dataset of the statistics of each cell
# % description: NAME_se gets their standard errors, and NAME_observed their observed shares
# % guisection: Main
# %end

# %option G_OPT_T_WHERE
# % label: SQL condition on the maps of the dataset
# % guisection: Selection
# %end

# %option G_OPT_STRDS_INPUT
# % key: uncertainty
# % required: no
# % description: Dataset of the standard errors (default: that which was made with the input)
# % guisection: Errors
# %end

# %option G_OPT_STRDS_INPUT
# % key: suspect
# % required: no
# % description: Dataset of the suspect cells (default: that which was made with the input)
# % guisection: Errors
# %end

# %option
# % key: draws
# % type: integer
# % answer: 50
# % label: Number of random curves from which the errors of statistics are found
# % description: From 10 to 1000
# % guisection: Errors
# %end

# %option
# % key: seed
# % type: integer
# % answer: 1
# % description: Seed of the random numbers
# % guisection: Errors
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

# %rules
# % exclusive: zones, vector
# % exclusive: zones, coordinates
# % requires: column, vector
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.runs.summary import summarise_series

    summarise_series(options, space)


if __name__ == "__main__":
    try:
        import grass.script as gs

        arguments = gs.parser()
        sys.dont_write_bytecode = True
        sys.path.insert(
            0, str(Path(__file__).resolve().parents[1] / "etc" / "r.gapfill")
        )
        from grass_gapfill.gis.tool import run

        run(main, *arguments)
    except KeyboardInterrupt:
        sys.exit("ERROR: Interrupted")
    except SyntaxError as error:
        if not isinstance(error.__context__, UnicodeError):
            raise
        sys.exit("ERROR: An option is not in the locale's encoding: give another name")
