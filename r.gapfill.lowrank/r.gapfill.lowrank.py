#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.lowrank
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Fill gaps by segmentation, edge matching and matrix completion
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Fills stripes in a single image by low-rank matrix completion.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: matrix completion
# % keyword: segmentation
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
# % key: smoothing
# % type: double
# % answer: 1
# % label: Smoothing before segmentation, in cells
# % description: Deviation of a Gaussian filter, from 0 to 10
# % guisection: Segmentation
# %end

# %option
# % key: superpixel_size
# % type: integer
# % answer: 10
# % label: Side of a superpixel, in cells
# % description: From 5 to 40; about the width of the smallest fields
# % guisection: Segmentation
# %end

# %option
# % key: compactness
# % type: double
# % answer: 0.2
# % label: Compactness of the superpixels
# % description: From 0.01 to 10; lower values follow faint borders, higher ones give squares
# % guisection: Segmentation
# %end

# %option
# % key: matrix
# % type: string
# % options: patches,image
# % answer: patches
# % description: What is completed
# % descriptions: patches;The patches of each segment, which is more accurate;image;Each band as one matrix, as in the paper
# % guisection: Method
# %end

# %option
# % key: patch
# % type: integer
# % answer: 7
# % label: Side of the patches that make up the matrices, in cells
# % description: Odd, from 5 to 17; larger ones reach further into a gap, and take longer
# % guisection: Method
# %end

# %option
# % key: shrinkage
# % type: double
# % answer: 0.02
# % label: Weight of low rank against the fit to observed cells
# % description: From 0.001 to 0.5, as a share of the largest singular value
# % guisection: Method
# %end

# %option
# % key: iterations
# % type: integer
# % answer: 20
# % label: Greatest number of iterations for each matrix
# % description: From 1 to 1000; a lower shrinkage needs more
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: source
# % required: no
# % description: Name for a map of where each cell's value came from
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: superpixels
# % required: no
# % description: Name for a map of the superpixels
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: segments
# % required: no
# % description: Name for a map of the segments
# % guisection: Extra output
# %end

# %option G_OPT_R_OUTPUT
# % key: edges
# % required: no
# % description: Name for a map of the reconstructed edges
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
# % key: e
# % label: Reconstruct edges of all three kinds, at full weight
# % description: As in the paper; matrix=image always does
# % guisection: Method
# %end

# %flag
# % key: n
# % description: Do not reconstruct edges
# % guisection: Method
# %end

# %rules
# % required: input, group
# % exclusive: input, group
# % exclusive: gaps, -a
# % exclusive: edges, -n
# % exclusive: -e, -n
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.maps import Layer
    from grass_gapfill.gis.runs.filling import fill_gaps
    from grass_gapfill.methods.lowrank import EdgeKind, LowRank

    method = LowRank(
        smoothing=options.number("smoothing", float),
        superpixel_size=options.number("superpixel_size", int),
        compactness=options.number("compactness", float),
        patch=options.number("patch", int),
        shrinkage=options.number("shrinkage", float),
        iterations=options.number("iterations", int),
        reconstruct_edges=not options.flag("n"),
        superpixels=options.has("superpixels"),
        segments=options.has("segments"),
        edges=options.has("edges"),
        matrix=options.text("matrix"),
        all_edges=options.flag("e"),
    )
    kinds = {kind.value: kind.name.lower() for kind in EdgeKind}
    layers = [
        Layer("superpixels", "SLIC superpixels"),
        Layer("segments", "REDCAP segments"),
        Layer("edges", "Reconstructed edges", categories=kinds),
    ]
    fill_gaps(options, space, method, layers)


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
