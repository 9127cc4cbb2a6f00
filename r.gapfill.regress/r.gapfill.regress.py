#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.regress
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Restore a band with dead detectors from the other bands
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Restores a band with dead detectors by regression on the other bands.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: regression
# % keyword: MODIS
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
# % key: band
# % type: string
# % description: Band that has the dead rows: its name, or its position from 1
# % guisection: Detectors
# %end

# %option
# % key: preset
# % type: string
# % options: aqua6
# % description: Known sensor with dead rows
# % descriptions: aqua6;Band 6 of MODIS on Aqua, at 500 m
# % guisection: Detectors
# %end

# %option
# % key: detectors
# % type: integer
# % answer: 0
# % label: Or the number of rows in a scan (0: unknown)
# % description: From 2 to 256; with it, striped bands are destriped for the fit
# % guisection: Detectors
# %end

# %option
# % key: dead
# % type: integer
# % multiple: yes
# % label: Dead rows of each scan, counted from 0
# % description: From the top of the map; they are restored whatever they hold
# % guisection: Detectors
# %end

# %option G_OPT_R_INPUTS
# % key: training
# % required: no
# % label: Bands of another image, on which to learn a band that has no working cell
# % description: The same bands in the same order and units; it may lie anywhere
# % guisection: Method
# %end

# %option G_OPT_I_GROUP
# % key: training_group
# % required: no
# % description: Or an imagery group with these bands
# % guisection: Method
# %end

# %option
# % key: calibration
# % type: string
# % options: histogram,moment,robust,none
# % answer: histogram
# % description: What the destriping for the fit is estimated from
# % descriptions: robust;Differences between neighbouring lines;moment;Mean and deviation of each detector;histogram;Histogram of each detector;none;No destriping
# % guisection: Detectors
# %end

# %option
# % key: window
# % type: integer
# % answer: 5
# % label: Side of the window of predictors, in cells
# % description: Odd, from 1 to 11
# % guisection: Method
# %end

# %option
# % key: tile
# % type: integer
# % answer: 200
# % label: Side of the tiles that have one regression each, in cells
# % description: From 16 to 1000
# % guisection: Method
# %end

# %option
# % key: outliers
# % type: double
# % answer: 2
# % label: Limit for outliers, in standard deviations (0: keep all)
# % description: From 1.5 to 100; cells with a larger residual are left out of a second fit
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: source
# % required: no
# % description: Name for a map of where each cell's value came from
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

# %flag
# % key: a
# % description: Fill every NULL cell in the region, also outside the scene
# % guisection: Gaps
# %end

# %flag
# % key: d
# % description: Use disjoint tiles instead of blending overlapping ones
# % guisection: Method
# %end

# %flag
# % key: s
# % description: Destripe all bands for the fit, also those in which no stripes are found
# % guisection: Method
# %end

# %flag
# % key: w
# % description: Add the band's own working rows to the predictors
# % guisection: Method
# %end

# %rules
# % required: input, group
# % exclusive: input, group
# % exclusive: gaps, -a
# % exclusive: detectors, preset
# % exclusive: training, training_group
# % exclusive: gaps, dead
# % exclusive: gaps, preset
# % requires: dead, detectors, preset
# % requires: dead, band
# % requires: preset, band
# % requires: band, dead, preset
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.runs.regress import detector_pattern, regress
    from grass_gapfill.methods.regression import TiledRegression

    pattern = detector_pattern(options)
    method = TiledRegression(
        window=options.number("window", int),
        tile=options.number("tile", int),
        outliers=options.number("outliers", float),
        detectors=pattern.detectors if pattern else None,
        calibration=options.text("calibration"),
        disjoint=options.flag("d"),
        own_rows=options.flag("w"),
        destripe_all=options.flag("s"),
    )
    regress(options, space, method, pattern)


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
