#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.ms
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Segment by the Mumford-Shah model, and fill gaps by the regions
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Segments an image by the Mumford-Shah model, and fills its gaps by region.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: segmentation
# % keyword: Mumford-Shah
# % keyword: smoothing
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
# % required: no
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
# % key: alpha
# % type: double
# % label: Cost of an edge; higher gives fewer edges (default: automatic)
# % description: In squared cell values; by default 500 for 8-bit data, and its equivalent on other scales
# % guisection: Segmentation
# %end

# %option
# % key: lambda
# % type: double
# % answer: 8
# % description: Weight of smoothness; higher gives flatter regions
# % guisection: Segmentation
# %end

# %option
# % key: base_alpha
# % type: double
# % description: Cost of an edge in the other dates (default: as alpha)
# % guisection: Segmentation
# %end

# %option
# % key: base_lambda
# % type: double
# % description: Weight of smoothness in the other dates (default: as lambda)
# % guisection: Segmentation
# %end

# %option
# % key: iterations
# % type: integer
# % answer: 50
# % description: Number of iterations of the segmentation
# % guisection: Segmentation
# %end

# %option
# % key: levels
# % type: integer
# % answer: 32
# % label: Number of levels into which each smoothed band is cut
# % description: From 2 to 256; a cell's levels in all bands are its class
# % guisection: Segmentation
# %end

# %option
# % key: method
# % type: string
# % options: hm,ed,mean
# % answer: hm
# % description: The paper's rules (hm, ed), or the more accurate mean
# % descriptions: hm;Histogram matching;ed;A random draw, by eigendecomposition of the band covariance;mean;The mean of like cells, the gap's own clump first (recommended)
# % guisection: Method
# %end

# %option
# % key: threshold
# % type: double
# % answer: 8
# % label: Greatest distance to a substitute class, in levels
# % description: For a gap whose own class has no undamaged cell
# % guisection: Method
# %end

# %option
# % key: radius
# % type: integer
# % answer: 0
# % label: Distance within which to use undamaged cells (0: any)
# % description: In cells, up to 200; for method mean, what counts as nearby (0: 24)
# % guisection: Method
# %end

# %option
# % key: transform
# % type: string
# % options: none,yeo-johnson
# % answer: none
# % description: Power transform for skewed values, for method ed
# % guisection: Method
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
# % key: smoothed
# % required: no
# % description: Name for the smoothed image, or one name per band
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: edges
# % required: no
# % label: Name for a map of the image's edges
# % description: The discontinuity function: 0 on edges, 1 far from them
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: clumps
# % required: no
# % description: Name for a map of the image's segments (clumps)
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUTS
# % key: base_smoothed
# % required: no
# % description: Name for the smoothed first base, or one name per band
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: base_edges
# % required: no
# % label: Name for a map of the first base's edges
# % description: The discontinuity function: 0 on edges, 1 far from them
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: base_clumps
# % required: no
# % description: Name for a map of the first base's segments (clumps)
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: cross
# % required: no
# % description: Name for the cross product of the clumps of both dates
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
# % required: output, smoothed, edges, clumps, base_smoothed, base_edges, base_clumps, cross
# % requires: source, output
# % requires: output, base, base_group
# % requires: base_smoothed, base, base_group
# % requires: base_edges, base, base_group
# % requires: base_clumps, base, base_group
# % requires: cross, base, base_group
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.runs.ms import segment_and_fill
    from grass_gapfill.methods.mumford_shah import RegionReconstruction

    method = RegionReconstruction(
        method=options.text("method"),
        alpha=options.optional("alpha", float),
        lambda_=options.number("lambda", float),
        base_alpha=options.optional("base_alpha", float),
        base_lambda=options.optional("base_lambda", float),
        levels=options.number("levels", int),
        iterations=options.number("iterations", int),
        threshold=options.number("threshold", float),
        radius=options.optional("radius", int) or None,
        transform=options.text("transform"),
        seed=options.number("seed", int),
    )
    segment_and_fill(options, space, method)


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
