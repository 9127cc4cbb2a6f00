#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.compare
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Rank filling methods and settings on the user's own scene
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Ranks the filling methods on your image, or validates the fill of your archive.
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: accuracy
# % keyword: cross-validation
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

# %option G_OPT_STRDS_INPUT
# % key: strds
# % required: no
# % description: Or a dataset, on which r.gapfill.series is validated
# % guisection: Main
# %end

# %option
# % key: quantity
# % type: string
# % multiple: yes
# % label: Indices to validate on a dataset, beside its bands
# % description: Any of ndvi,evi,savi,nbr,nbr2,ndwi,ndmi,ndsi; by default ndvi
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
# % key: scale
# % type: double
# % label: Scale of the stored values, in place of the dataset's own
# % description: The physical value is the stored one times the scale, plus the offset
# % guisection: Gaps
# %end

# %option
# % key: offset
# % type: double
# % description: Offset of the stored values, in place of the dataset's own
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
# % key: methods
# % type: string
# % multiple: yes
# % options: gapfill,hm,nspi,ms,regress,map,exemplar,lowrank
# % description: Methods to compare (default: all that apply)
# % descriptions: gapfill;Regression and kriging (r.gapfill);hm;Histogram matching (r.gapfill.hm);nspi;Similar pixels (r.gapfill.nspi);ms;Mumford-Shah regions (r.gapfill.ms);regress;Regression on other bands (r.gapfill.regress);map;MAP inpainting (r.gapfill.map);exemplar;Copied patches (r.gapfill.exemplar);lowrank;Matrix completion (r.gapfill.lowrank)
# % guisection: Method
# %end

# %option
# % key: sweep
# % type: string
# % multiple: yes
# % key_desc: method.option=value:value
# % label: Settings to try, in all combinations
# % description: For example ms.alpha=250:500:1000,ms.lambda=4:8
# % guisection: Method
# %end

# %option
# % key: windows
# % type: integer
# % answer: 16
# % label: Number of sample windows
# % description: From 1 to 200
# % guisection: Method
# %end

# %option
# % key: size
# % type: integer
# % answer: 250
# % label: Side of a sample window, in cells
# % description: From 32 to 1000; at least twice the width of the gaps
# % guisection: Method
# %end

# %option
# % key: seed
# % type: integer
# % answer: 1
# % description: Seed of the random numbers
# % guisection: Method
# %end

# %option G_OPT_F_OUTPUT
# % key: report
# % required: no
# % description: Name for an HTML page with the ranking, plots and crops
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
# % required: input, group, strds
# % exclusive: input, group, strds
# % excludes: strds, base, base_group, methods, sweep
# % requires: quantity, strds
# % requires: scale, strds
# % requires: offset, strds
# % exclusive: base, base_group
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
    if options.has("strds"):
        from grass_gapfill.gis.runs.validate import validate_series

        validate_series(options, space)
    else:
        from grass_gapfill.gis.runs.compare import compare_methods

        compare_methods(options, space)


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
