#!/usr/bin/env python3

# MODULE:    r.gapfill.ms
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Segment by the Mumford-Shah model, and fill gaps by the regions
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later

# %module
# % label: Segments a satellite image by the Mumford-Shah model, and fills its gaps region by region.
# % description: The method of Case and Vitti (2021). Without another date it only segments.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: segmentation
# % keyword: Mumford-Shah
# % keyword: smoothing
# % keyword: Landsat
# % keyword: parallel
# %end

# %option G_OPT_R_OUTPUTS
# % required: no
# % label: Name for the restored image, or one name per band
# % description: One name for several bands gives NAME.1, NAME.2, ... and the group NAME
# %end

# %option G_OPT_R_INPUTS
# % required: no
# % description: Bands of the damaged image
# % guisection: Input
# %end

# %option G_OPT_I_GROUP
# % required: no
# % description: Imagery group with the bands of the damaged image
# % guisection: Input
# %end

# %option G_OPT_R_INPUTS
# % key: base
# % required: no
# % label: Bands of other dates, in order of preference
# % description: The bands of the damaged image, date after date
# % guisection: Input
# %end

# %option G_OPT_I_GROUP
# % key: base_group
# % required: no
# % multiple: yes
# % description: Imagery groups of other dates, in order of preference
# % guisection: Input
# %end

# %option G_OPT_R_INPUTS
# % key: gaps
# % required: no
# % label: Map of the cells to fill, or one map per band
# % description: Cells that are neither NULL nor 0 are filled (default: the NULL cells within the scene)
# % guisection: Gaps
# %end

# %option
# % key: nodata
# % type: double
# % multiple: yes
# % description: Values to read as NULL, such as 0 or -9999
# % guisection: Gaps
# %end

# %option G_OPT_R_OUTPUT
# % key: source
# % required: no
# % description: Name for a map of where each cell's value came from
# % guisection: Output
# %end

# %option G_OPT_R_OUTPUTS
# % key: smoothed
# % required: no
# % description: Name for the smoothed bands of the damaged image, or one name per band
# % guisection: Output
# %end

# %option G_OPT_R_OUTPUT
# % key: edges
# % required: no
# % description: Name for the discontinuity map of the damaged image: 0 on edges, 1 far from them
# % guisection: Output
# %end

# %option G_OPT_R_OUTPUT
# % key: clumps
# % required: no
# % description: Name for the clumps of the damaged image
# % guisection: Output
# %end

# %option G_OPT_R_OUTPUTS
# % key: base_smoothed
# % required: no
# % description: Name for the smoothed bands of the first base, or one name per band
# % guisection: Output
# %end

# %option G_OPT_R_OUTPUT
# % key: base_edges
# % required: no
# % description: Name for the discontinuity map of the first base: 0 on edges, 1 far from them
# % guisection: Output
# %end

# %option G_OPT_R_OUTPUT
# % key: base_clumps
# % required: no
# % description: Name for the clumps of the first base
# % guisection: Output
# %end

# %option G_OPT_R_OUTPUT
# % key: cross
# % required: no
# % description: Name for the cross product of the clumps of both dates
# % guisection: Output
# %end

# %option
# % key: method
# % type: string
# % options: hm,ed
# % answer: hm
# % description: How a gap gets its value from the undamaged cells of its kind
# % descriptions: hm;Histogram matching;ed;A random draw, by eigendecomposition of the band covariance
# % guisection: Method
# %end

# %option
# % key: alpha
# % type: double
# % label: Cost of an edge, in squared cell values; higher gives fewer edges
# % description: Default: 500 for 8-bit data, and its equivalent on other scales
# % guisection: Method
# %end

# %option
# % key: lambda
# % type: double
# % answer: 8
# % description: Weight of smoothness; higher gives flatter regions
# % guisection: Method
# %end

# %option
# % key: base_alpha
# % type: double
# % description: Cost of an edge in the other dates (default: as alpha)
# % guisection: Method
# %end

# %option
# % key: base_lambda
# % type: double
# % description: Weight of smoothness in the other dates (default: as lambda)
# % guisection: Method
# %end

# %option
# % key: iterations
# % type: integer
# % answer: 50
# % description: Number of sweeps of the segmentation
# % guisection: Method
# %end

# %option
# % key: levels
# % type: integer
# % answer: 32
# % description: Number of levels into which each smoothed band is cut
# % guisection: Method
# %end

# %option
# % key: threshold
# % type: double
# % answer: 8
# % label: Largest distance to a stand-in, in levels
# % description: For a gap whose own levels no undamaged cell has
# % guisection: Method
# %end

# %option
# % key: radius
# % type: integer
# % label: Radius that keeps pools local, in cells
# % description: Default: undamaged cells of the whole region are pooled
# % guisection: Method
# %end

# %option
# % key: transform
# % type: string
# % options: none,yeo-johnson
# % answer: none
# % description: Power transform that makes each pool more nearly normal, for method ed
# % guisection: Method
# %end

# %option
# % key: seed
# % type: integer
# % answer: 1
# % description: Seed of the random numbers
# % guisection: Method
# %end

# %option G_OPT_M_NPROCS
# % answer: 0
# % label: Number of threads
# % description: 0 uses all cores; a negative number leaves that many free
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

import grass.script as gs

if TYPE_CHECKING:
    from grass_gapfill.gis.tool import Tool


def main(tool: Tool) -> None:
    from grass_gapfill.gis.regions import segment_and_fill
    from grass_gapfill.methods.mumford_shah import RegionReconstruction

    method = RegionReconstruction(
        method=tool.options["method"],
        alpha=tool.optional("alpha", float),
        lambda_=tool.number("lambda", float),
        base_alpha=tool.optional("base_alpha", float),
        base_lambda=tool.optional("base_lambda", float),
        levels=tool.number("levels", int),
        iterations=tool.number("iterations", int),
        threshold=tool.number("threshold", float),
        radius=tool.optional("radius", int),
        transform=tool.options["transform"],
        seed=tool.number("seed", int),
    )
    segment_and_fill(tool, method)


if __name__ == "__main__":
    arguments = gs.parser()
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "r.gapfill"))
    from grass_gapfill.gis.tool import run

    run(main, *arguments)
