#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.map
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Remove stripes and inpaint dead cells by a MAP estimate
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Removes stripes and inpaints dead cells by a maximum a posteriori estimate.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: destriping
# % keyword: inpainting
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
# % key: stripes
# % type: string
# % options: auto,rows,columns,none
# % answer: auto
# % description: Direction of the stripes
# % descriptions: auto;Look for stripes in each band;rows;Stripes run along the rows;columns;Stripes run along the columns;none;Only fill the gaps
# % guisection: Stripes
# %end

# %option
# % key: angle
# % type: double
# % label: Angle of the stripes in degrees, counterclockwise from east (default: automatic)
# % description: Measured in cells; Landsat's stripes lie near -12 in a north-up product
# % guisection: Stripes
# %end

# %option
# % key: detectors
# % type: integer
# % answer: 0
# % label: Number of lines after which the stripes repeat (0: automatic)
# % description: From 2 to 256, such as 16 for Landsat TM and ETM+
# % guisection: Stripes
# %end

# %option
# % key: calibration
# % type: string
# % options: robust,moment,histogram
# % answer: robust
# % description: What the gain and offset of each line are estimated from
# % descriptions: robust;Differences between neighbouring lines;moment;Mean and deviation of each detector;histogram;Histogram of each detector
# % guisection: Stripes
# %end

# %option
# % key: gains
# % type: double
# % multiple: yes
# % label: Known gain of each detector, from that of the region's first line
# % description: Observed = gain * true + offset; for all bands, or band after band
# % guisection: Stripes
# %end

# %option
# % key: offsets
# % type: double
# % multiple: yes
# % description: Known offset of each detector, in the band's units
# % guisection: Stripes
# %end

# %option
# % key: lambda
# % type: double
# % answer: 200
# % label: Weight of the calibrated values against smoothness
# % description: Lower values smooth striped lines more
# % guisection: Method
# %end

# %option
# % key: mu
# % type: double
# % label: Smallest edge to keep sharp, in the band's units (default: automatic)
# % description: As a second difference; by default half the band's robust deviation
# % guisection: Method
# %end

# %option
# % key: tolerance
# % type: double
# % answer: 0.0005
# % label: Tolerance of the solver
# % description: The remaining step at which it stops, as a share of the band's deviation
# % guisection: Method
# %end

# %option
# % key: iterations
# % type: integer
# % answer: 1000
# % description: Greatest number of iterations of the solver
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: source
# % required: no
# % description: Name for a map of where each cell's value came from
# % guisection: Extra output
# %end

# %option G_OPT_M_COORDS
# % multiple: yes
# % label: Centres of the windows of 10 x 10 cells in which ICV is measured
# % description: By default the two most even ones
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

# %rules
# % required: input, group
# % exclusive: input, group
# % exclusive: gaps, -a
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.runs.map import destripe
    from grass_gapfill.methods.huber_markov import MapEstimate

    method = MapEstimate(
        stripes=options.text("stripes"),
        detectors=options.optional("detectors", int) or None,
        calibration=options.text("calibration"),
        lambda_=options.number("lambda", float),
        mu=options.optional("mu", float),
        tolerance=options.number("tolerance", float),
        iterations=options.number("iterations", int),
        angle=options.optional("angle", float),
        gains=tuple(options.numbers("gains", float)),
        offsets=tuple(options.numbers("offsets", float)),
    )
    destripe(options, space, method)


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
