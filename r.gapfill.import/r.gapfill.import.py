#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.import
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Import satellite products as a dataset, with gaps and clouds marked
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Imports downloads, dated GeoTIFFs, cubes or STAC items, ready to be filled.
# % keyword: raster
# % keyword: imagery
# % keyword: import
# % keyword: gap filling
# % keyword: Landsat
# % keyword: Sentinel
# % keyword: MODIS
# % keyword: STAC
# % keyword: temporal
# %end

# %option G_OPT_M_DIR
# % multiple: yes
# % label: Folders or files of the archive
# % description: Downloads, dated GeoTIFFs or a CSV list of them, NetCDF or Zarr cubes, STAC items
# % guisection: Main
# %end

# %option G_OPT_STRDS_OUTPUT
# % label: Name for the dataset and the saved region
# % description: Each date becomes the group NAME_YYYY_MM_DD
# % guisection: Main
# %end

# %option
# % key: extent
# % type: string
# % options: input,region
# % answer: input
# % description: Part of each product to import
# % descriptions: input;All of it;region;What lies in the current region
# % guisection: Main
# %end

# %option
# % key: pattern
# % type: string
# % label: Form of the date in the names of files, or in a list
# % description: Such as %d-%m-%Y; needed only where a name is ambiguous
# % guisection: Main
# %end

# %option
# % key: bands
# % type: string
# % multiple: yes
# % label: Bands to import, such as red,nir
# % description: By default blue,green,red,nir,swir1,swir2 of a known sensor, and all of other files
# % guisection: Bands
# %end

# %option
# % key: resolution
# % type: string
# % options: auto,10,20,60
# % answer: auto
# % label: Resolution of Sentinel-2, in metres
# % description: By default the finest at which a product has all the bands
# % guisection: Bands
# %end

# %option
# % key: scale
# % type: double
# % label: Scale of the stored values, in place of the input's own
# % description: The physical value is the stored one times the scale, plus the offset
# % guisection: Bands
# %end

# %option
# % key: offset
# % type: double
# % description: Offset of the stored values, in place of the input's own
# % guisection: Bands
# %end

# %option
# % key: conditions
# % type: string
# % multiple: yes
# % options: gap,cloud,shadow,saturated,cirrus,adjacent,snow,water,dark,aerosol
# % answer: gap,cloud,shadow,saturated,cirrus,adjacent
# % description: Conditions whose cells become NULL
# % descriptions: gap;No data within the scene;cloud;Cloud;shadow;Cloud shadow;saturated;Saturated or defective;cirrus;Cirrus;adjacent;Next to a cloud (dilated cloud);snow;Snow or ice;water;Water;dark;Dark area or terrain shadow;aerosol;High aerosol level (HLS, Landsat 8 and 9 Level 2)
# % guisection: Gaps
# %end

# %option
# % key: gaps
# % type: string
# % multiple: yes
# % key_desc: path
# % label: Your own dated masks, whose marked cells become NULL
# % description: A folder, a CSV list, or a pattern such as masks/*_cloud.tif
# % guisection: Gaps
# %end

# %option
# % key: gap_values
# % type: integer
# % multiple: yes
# % description: Values of the marked cells in those masks (default: all but 0)
# % guisection: Gaps
# %end

# %option
# % key: buffer
# % type: string
# % key_desc: cells
# % answer: auto
# % label: Number of cells by which to widen the gaps
# % description: From 0 to 200; by default 90 m around a quality band's clouds and shadows
# % guisection: Gaps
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
# % key: u
# % label: Append to the output
# % description: Import only new products, even with --overwrite, and keep the saved region
# % guisection: Main
# %end

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.runs.import_ import import_products

    import_products(options, space)


if __name__ == "__main__":
    try:
        import grass.script as gs

        arguments = gs.parser()
        sys.dont_write_bytecode = True
        sys.path.insert(
            0, str(Path(__file__).resolve().parents[1] / "etc" / "r.gapfill")
        )
        from grass_gapfill.gis.tool import run

        run(main, *arguments, resumes=True, writes_archive=True)
    except KeyboardInterrupt:
        sys.exit("ERROR: Interrupted")
    except SyntaxError as error:
        if not isinstance(error.__context__, UnicodeError):
            raise
        sys.exit("ERROR: An option is not in the locale's encoding: give another name")
