#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.export
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Write maps, groups and datasets as GeoTIFFs that are like the download
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Exports a map, group or dataset as GeoTIFFs like the download, or as a cube.
# % keyword: raster
# % keyword: imagery
# % keyword: export
# % keyword: gap filling
# % keyword: GeoTIFF
# % keyword: temporal
# % overwrite: yes
# %end

# %option
# % key: input
# % type: string
# % key_desc: name
# % required: yes
# % description: Raster map, imagery group or space-time raster dataset
# % guisection: Main
# %end

# Not G_OPT_F_OUTPUT, with which the parser would refuse a folder that exists.
# %option
# % key: output
# % type: string
# % key_desc: name
# % required: yes
# % description: Name for the file; for a dataset a folder, NAME.nc or NAME.zarr
# % guisection: Main
# %end

# %option
# % key: type
# % type: string
# % options: auto,raster,group,strds
# % answer: auto
# % description: Kind of the input, if several have its name
# % guisection: Selection
# %end

# %option G_OPT_T_WHERE
# % label: SQL condition on the maps of a dataset
# % guisection: Selection
# %end

# %option
# % key: extent
# % type: string
# % options: input,region
# % answer: input
# % description: Cells to export
# % descriptions: input;Those of the maps;region;Those of the current region, with the mask applied
# % guisection: Selection
# %end

# %option
# % key: uncertainty
# % type: string
# % key_desc: name
# % label: Standard errors, as the filling tool named them
# % description: Written beside each file, with _uncertainty in its name
# % guisection: Extra output
# %end

# %option
# % key: source
# % type: string
# % key_desc: name
# % label: Sources of the values, as the filling tool named them
# % description: Written beside each file, with _source in its name
# % guisection: Extra output
# %end

# %option
# % key: suspect
# % type: string
# % key_desc: name
# % label: Suspect cells, as the filling tool named them
# % description: Written beside each file, with _suspect in its name
# % guisection: Extra output
# %end

# %option
# % key: probability
# % type: string
# % key_desc: name
# % label: Probabilities of contamination, as r.gapfill.series named them
# % description: Written beside each file, with _probability in its name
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

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grass_gapfill.gis.options import Options
    from grass_gapfill.gis.workspace import Workspace


def main(options: Options, space: Workspace) -> None:
    from grass_gapfill.gis.runs.export import export_files

    export_files(options, space)


if __name__ == "__main__":
    try:
        import grass.script as gs

        arguments = gs.parser()
        sys.dont_write_bytecode = True
        sys.path.insert(
            0, str(Path(__file__).resolve().parents[1] / "etc" / "r.gapfill")
        )
        from grass_gapfill.gis.tool import run

        run(main, *arguments, resumes=True)
    except KeyboardInterrupt:
        sys.exit("ERROR: Interrupted")
    except SyntaxError as error:
        if not isinstance(error.__context__, UnicodeError):
            raise
        sys.exit("ERROR: An option is not in the locale's encoding: give another name")
