#!/usr/bin/env python3

# MODULE:    r.gapfill.series
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Fill the gaps in every date of a space-time raster dataset
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later

# %module
# % label: Fills the gaps in every date of a space-time raster dataset.
# % description: Chooses the other dates that serve as bases, and resumes after an interruption.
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
# % required: yes
# % label: Beginning of the names of the restored maps
# % description: The date and the semantic label follow
# % guisection: Main
# %end

# %option G_OPT_T_WHERE
# % label: SQL condition on the maps to fill; all dates may serve as bases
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
# % key: max_bases
# % type: integer
# % options: 0-12
# % answer: 3
# % description: Greatest number of other dates that serve one date
# % guisection: Method
# %end

# %option
# % key: min_observed
# % type: double
# % options: 0-100
# % answer: 5
# % label: Least percentage of observed cells
# % description: Of the region; a date with less is skipped
# % guisection: Method
# %end

# %option G_OPT_STRDS_OUTPUT
# % key: uncertainty
# % required: no
# % description: Name for a dataset of the standard errors of the filled cells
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
# % label: Address of a Dask scheduler whose workers fill the tiles
# % description: Such as tcp://host:8786; the network must be one that you trust
# % guisection: Resources
# %end

# %flag
# % key: a
# % description: Fill every NULL cell in the region, also outside the scene
# % guisection: Gaps
# %end

# %rules
# % exclusive: gaps, -a
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import grass.script as gs

if TYPE_CHECKING:
    from grass_gapfill.gis.tool import Tool


def main(tool: Tool) -> None:
    from grass_gapfill.gis.runs.series import fill_series

    fill_series(tool)


if __name__ == "__main__":
    arguments = gs.parser()
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "r.gapfill"))
    from grass_gapfill.gis.tool import run

    run(main, *arguments)
