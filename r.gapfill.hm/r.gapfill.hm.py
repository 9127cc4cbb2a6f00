#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.hm
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Fill gaps by matching the histograms of other dates
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Fills gaps from other dates by histogram matching: global, local or by region.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: histogram matching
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
# % key: method
# % type: string
# % options: global,local,adaptive,ecdf
# % answer: adaptive
# % description: How the other dates are matched to the damaged one
# % descriptions: global;One gain and bias per band;local;Gain and bias in a moving window (USGS phase 1);adaptive;Limited gain and bias in a growing window (USGS phase 2);ecdf;Cumulative distributions, of the scene or of each region
# % guisection: Method
# %end

# %option
# % key: window
# % type: integer
# % answer: 0
# % label: Side of the window, in cells (0: automatic)
# % description: Odd, from 3 to 255; fixed for local (default: 19), the largest for adaptive (default: 31)
# % guisection: Method
# %end

# %option
# % key: common
# % type: integer
# % answer: 144
# % label: Number of cells that an adaptive window needs
# % description: It grows until it holds this many that were observed on both dates
# % guisection: Method
# %end

# %option G_OPT_R_INPUT
# % key: regions
# % required: no
# % label: Map of regions to match separately, for method ecdf
# % description: Such as a land-cover map, or segments from r.gapfill.ms or i.segment
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: source
# % required: no
# % description: Name for a map of where each cell's value came from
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

# %flag
# % key: a
# % description: Fill every NULL cell in the region, also outside the scene
# % guisection: Gaps
# %end

# %rules
# % required: input, group
# % exclusive: input, group
# % exclusive: base, base_group
# % exclusive: gaps, -a
# % required: base, base_group
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from dataclasses import replace

    from grass_gapfill.gis.inputs import covered_window, read_maps
    from grass_gapfill.gis.runs.filling import Filling
    from grass_gapfill.methods.histogram import HistogramMatching

    method = HistogramMatching(
        method=options.text("method"),
        window=options.optional("window", int) or None,
        common=options.number("common", int),
    )
    regions = space.rasters.describe(options.names("regions"))
    filling = Filling(options, space, paired=True, others=regions)
    if regions:
        covered_window(space.rasters, regions)
        method = replace(method, regions=read_maps(space, regions)[0])
    filling.finish(filling.read_scene(), method)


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
