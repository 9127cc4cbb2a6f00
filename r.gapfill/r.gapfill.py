#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Fill gaps in satellite images by regression and guided kriging
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Fills stripes, clouds and dead detectors in a satellite image.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: interpolation
# % keyword: kriging
# % keyword: Landsat
# % keyword: parallel
# %end

# %option G_OPT_R_INPUTS
# % required: no
# % description: Bands of the damaged image
# % guisection: Main
# %end

# %option G_OPT_I_GROUP
# % required: no
# % description: Or an imagery group with these bands
# % guisection: Main
# %end

# %option G_OPT_R_INPUTS
# % key: base
# % required: no
# % label: Bands of other dates (bases), best first
# % description: The same bands as in the damaged image, date after date
# % guisection: Main
# %end

# %option G_OPT_I_GROUP
# % key: base_group
# % required: no
# % multiple: yes
# % description: Or one imagery group per date, best first
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUTS
# % label: Name for the restored image, or one name per band
# % description: One name for several bands gives NAME.1, NAME.2, ... and the group NAME
# % guisection: Main
# %end

# %option G_OPT_R_INPUTS
# % key: gaps
# % required: no
# % label: Map of the cells to fill, or a list or group of one per band (default: the NULL cells)
# % description: Cells that are neither NULL nor 0 are filled; by default, the NULL cells within the scene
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
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: source
# % required: no
# % description: Name for a map of where each cell's value came from
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUTS
# % key: uncertainty
# % required: no
# % description: Name for the standard errors of the filled cells, or one name per band
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: suspect
# % required: no
# % label: Name for a map of the observed cells that are suspect
# % description: Haze, shadow or a fringe on the rim of a gap, and clouds that no mask knew of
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

# %flag
# % key: r
# % description: Also replace the observed cells that are suspect, such as missed clouds
# % guisection: Gaps
# %end

# %flag
# % key: k
# % description: Do not look for suspect cells: all observed values are known to be right
# % guisection: Method
# %end

# %flag
# % key: t
# % description: Add realistic random texture to the least-error fill
# % guisection: Method
# %end

# %rules
# % required: input, group
# % exclusive: input, group
# % exclusive: base, base_group
# % exclusive: gaps, -a
# % excludes: -k, -r, suspect
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.maps import STANDARD_ERROR, SUSPECTS
    from grass_gapfill.gis.runs.filling import fill_gaps
    from grass_gapfill.methods.kriging import GuidedKriging

    method = GuidedKriging(
        uncertainty=options.has("uncertainty") or bool(options.number("draws", int)),
        texture=options.flag("t"),
        seed=options.number("seed", int),
        screen=not options.flag("k"),
        suspect=options.has("suspect"),
        replace=options.flag("r"),
    )
    fill_gaps(options, space, method, [STANDARD_ERROR, SUSPECTS])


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
