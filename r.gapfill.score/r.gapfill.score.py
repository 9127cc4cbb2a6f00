#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.score
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Measure a restored image against the truth
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Measures a restored image against the true one: RMSE, PSNR, SSIM and more.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: accuracy
# % keyword: statistics
# %end

# %option G_OPT_R_INPUTS
# % required: no
# % description: Bands of the restored image
# % guisection: Main
# %end

# %option G_OPT_I_GROUP
# % required: no
# % description: Or an imagery group with these bands
# % guisection: Main
# %end

# %option G_OPT_R_INPUTS
# % key: reference
# % required: no
# % description: Bands of the true image
# % guisection: Main
# %end

# %option G_OPT_I_GROUP
# % key: reference_group
# % required: no
# % description: Or an imagery group with these bands
# % guisection: Main
# %end

# %option G_OPT_R_INPUTS
# % key: gaps
# % required: no
# % label: Map of the cells to score, or one per band (default: all cells)
# % description: Cells that are neither NULL nor 0 are scored
# % guisection: Main
# %end

# %option
# % key: nodata
# % type: double
# % multiple: yes
# % description: Values to read as NULL, such as 0 or -9999
# % guisection: Values
# %end

# %option
# % key: data_range
# % type: double
# % label: Range of the values, for PSNR and SSIM, such as 255
# % description: Default: each true band's highest value less its lowest
# % guisection: Values
# %end

# %option G_OPT_F_OUTPUT
# % key: plot
# % required: no
# % label: Name for a PNG, SVG or PDF file with plots
# % description: Scatter plots, and histograms of the errors and of gradient angles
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

# %rules
# % required: input, group
# % exclusive: input, group
# % required: reference, reference_group
# % exclusive: reference, reference_group
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.runs.score import score_maps

    score_maps(options, space)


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
