#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.mask
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Make gap maps from quality bands, or simulate damage
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Marks the cells to fill, from quality bands, a time series or simulated damage.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: cloud
# % keyword: mask
# % keyword: Landsat
# % keyword: Sentinel
# %end

# %option G_OPT_R_INPUTS
# % required: no
# % description: Bands of the image
# % guisection: Main
# %end

# %option G_OPT_I_GROUP
# % required: no
# % description: Or an imagery group with these bands
# % guisection: Main
# %end

# %option G_OPT_STRDS_INPUT
# % key: strds
# % required: no
# % label: Or a dataset, whose clouds, haze and shadows are found by comparing its dates
# % description: Then output and gaps are datasets too
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUTS
# % required: no
# % label: Name for the gap map, or one name per band
# % description: 0 is clear; other categories say why a cell is to be filled
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUTS
# % key: masked
# % required: no
# % label: Name for a copy of the image with the marked cells set to NULL
# % description: One name per band, or one that gives NAME.1, NAME.2, ... and the group NAME
# % guisection: Main
# %end

# %option G_OPT_STRDS_OUTPUT
# % key: probability
# % required: no
# % description: Name for a dataset of the probability of cloud, haze or shadow, in percent
# % guisection: Dataset
# %end

# %option
# % key: scale
# % type: double
# % label: Scale of the stored values, in place of the input's own
# % description: The physical value is the stored one times the scale, plus the offset
# % guisection: Dataset
# %end

# %option
# % key: offset
# % type: double
# % description: Offset of the stored values, in place of the input's own
# % guisection: Dataset
# %end

# %option G_OPT_R_INPUT
# % key: qa_pixel
# % required: no
# % description: Landsat Collection 2 QA_PIXEL band
# % guisection: Quality bands
# %end

# %option G_OPT_R_INPUT
# % key: qa_radsat
# % required: no
# % description: Landsat Collection 2 QA_RADSAT band
# % guisection: Quality bands
# %end

# %option G_OPT_R_INPUT
# % key: qa_aerosol
# % required: no
# % description: Landsat 8 or 9 SR_QA_AEROSOL band, for the condition aerosol
# % guisection: Quality bands
# %end

# %option
# % key: landsat_bands
# % type: string
# % multiple: yes
# % key_desc: number
# % label: Landsat number of each band, such as 4,3,2, for its saturation flag
# % description: From 1 to 11, or 6H; by default from the semantic label or a name like ..._B4, else any band's flag counts
# % guisection: Quality bands
# %end

# %option G_OPT_R_INPUTS
# % key: gap_mask
# % required: no
# % label: Landsat 7 gap mask, or one per band
# % description: 0 is a gap and 1 is data
# % guisection: Quality bands
# %end

# %option G_OPT_R_INPUT
# % key: scl
# % required: no
# % description: Sentinel-2 scene classification (SCL)
# % guisection: Quality bands
# %end

# %option G_OPT_R_INPUT
# % key: fmask
# % required: no
# % description: Fmask band
# % guisection: Quality bands
# %end

# %option
# % key: fmask_coding
# % type: string
# % options: classic,python,hls
# % description: Coding of the Fmask band
# % descriptions: classic;0 is clear and 4 is cloud;python;python-fmask, where 1 is clear and 2 is cloud;hls;Bit flags of Harmonized Landsat and Sentinel-2
# % guisection: Quality bands
# %end

# %option G_OPT_R_INPUTS
# % key: gaps
# % required: no
# % label: Map of further cells to mark, such as a cloud mask, or one per band
# % description: Cells that are neither NULL nor 0 are marked, and get the buffer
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
# % key: conditions
# % type: string
# % multiple: yes
# % options: gap,cloud,shadow,saturated,cirrus,adjacent,snow,water,dark,aerosol
# % answer: gap,cloud,shadow,saturated,cirrus,adjacent
# % description: Conditions to mark
# % descriptions: gap;No data within the scene;cloud;Cloud;shadow;Cloud shadow;saturated;Saturated or defective;cirrus;Cirrus;adjacent;Next to a cloud (dilated cloud);snow;Snow or ice;water;Water;dark;Dark area or terrain shadow;aerosol;High aerosol level (HLS, Landsat 8 and 9 Level 2)
# % guisection: Gaps
# %end

# %option
# % key: buffer
# % type: integer
# % answer: 0
# % label: Buffer around the marked cells, in cells
# % description: From 0 to 200; simulated damage gets none
# % guisection: Gaps
# %end

# %option
# % key: buffered
# % type: string
# % multiple: yes
# % options: gap,cloud,shadow,saturated,cirrus,adjacent,snow,water,dark,aerosol
# % description: Conditions that get the buffer (default: all that are marked)
# % guisection: Gaps
# %end

# %option
# % key: simulate
# % type: string
# % multiple: yes
# % options: stripes,clouds,detectors,columns,random
# % description: Damage to simulate
# % descriptions: stripes;Landsat 7 SLC-off stripes;clouds;Cloud-shaped holes;detectors;Rows of dead detectors;columns;Dead columns;random;Scattered cells
# % guisection: Simulation
# %end

# %option
# % key: coverage
# % type: double
# % answer: 22
# % label: Percentage of the cells to damage
# % description: By each of stripes, clouds, columns and random cells
# % guisection: Simulation
# %end

# %option
# % key: angle
# % type: double
# % answer: 12
# % description: Degrees by which the stripes fall towards the east
# % guisection: Simulation
# %end

# %option
# % key: cloud_size
# % type: double
# % answer: 50
# % description: Typical width of a cloud, in cells
# % guisection: Simulation
# %end

# %option
# % key: column_width
# % type: integer
# % answer: 1
# % description: Number of adjacent columns that fail together
# % guisection: Simulation
# %end

# %option
# % key: detectors
# % type: integer
# % answer: 0
# % description: Number of rows in a scan (0: the pattern of Aqua MODIS band 6)
# % guisection: Simulation
# %end

# %option
# % key: dead
# % type: integer
# % multiple: yes
# % description: Dead rows of each scan, counted from 0
# % guisection: Simulation
# %end

# %option
# % key: seed
# % type: integer
# % answer: 1
# % description: Seed of the random numbers
# % guisection: Simulation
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
# % key: b
# % description: Mark each band on its own, and write one gap map per band
# % guisection: Gaps
# %end

# %flag
# % key: a
# % description: Take the whole region as the scene, so that every NULL cell is a gap
# % guisection: Gaps
# %end

# %flag
# % key: w
# % description: Widen the stripes from nothing at the centre, as across a whole scene
# % guisection: Simulation
# %end

# %rules
# % required: output, masked
# % required: input, group, strds, qa_pixel, qa_radsat, qa_aerosol, gap_mask, scl, fmask, gaps, simulate
# % exclusive: input, group, strds
# % excludes: strds, masked, qa_pixel, qa_radsat, qa_aerosol, gap_mask, scl, fmask, simulate, buffered
# % requires: probability, strds
# % requires: scale, strds
# % requires: offset, strds
# % requires: masked, input, group
# % requires: -b, input, group
# % collective: fmask, fmask_coding
# % collective: detectors, dead
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    if options.has("strds"):
        from grass_gapfill.gis.runs.series import find_clouds

        find_clouds(options, space)
    else:
        from grass_gapfill.gis.runs.mask import make_gap_maps

        make_gap_maps(options, space)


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
