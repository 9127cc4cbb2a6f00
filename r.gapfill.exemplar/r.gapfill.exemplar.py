#!/usr/bin/env python3

##############################################################################
# MODULE:    r.gapfill.exemplar
# AUTHOR(S): The r.gapfill authors
# PURPOSE:   Fill gaps with patches chosen by their values and classes
# COPYRIGHT: (C) 2026 by the r.gapfill authors
# SPDX-License-Identifier: GPL-2.0-or-later
##############################################################################

# %module
# % description: Fills gaps with patches copied from elsewhere in the same image (Criminisi).
# % keyword: raster
# % keyword: imagery
# % keyword: gap filling
# % keyword: inpainting
# % keyword: texture
# % keyword: clouds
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
# % key: patch
# % type: integer
# % answer: 7
# % label: Side of a patch, in cells
# % description: Odd, from 3 to 31; a little larger than the texture's elements
# % guisection: Method
# %end

# %option
# % key: radius
# % type: integer
# % answer: 30
# % label: Search radius, in cells
# % description: From 2 to 200, around the observed cell nearest to a gap
# % guisection: Method
# %end

# %option
# % key: classes
# % type: integer
# % answer: 0
# % label: Number of spectral classes (0: automatic)
# % description: Up to 50; by default the Bayesian information criterion chooses up to 10
# % guisection: Method
# %end

# %option
# % key: weight
# % type: double
# % answer: 1
# % label: Weight of the classes in the choice of a patch
# % description: From 0 to 100; at 1 they count as much as all bands together, and 0 is plain Criminisi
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

# %option G_OPT_R_OUTPUT
# % key: class_map
# % required: no
# % description: Name for a map of the classes of the restored image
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
    import grass.script as gs

    from grass_gapfill.gis.maps import Layer
    from grass_gapfill.gis.runs.filling import fill_gaps
    from grass_gapfill.methods.exemplar import Exemplar
    from grass_gapfill.translation import _

    method = Exemplar(
        patch=options.number("patch", int),
        radius=options.number("radius", int),
        classes=options.optional("classes", int) or None,
        weight=options.number("weight", float),
        seed=options.number("seed", int),
        class_map=options.has("class_map"),
    )
    result = fill_gaps(
        options, space, method, [Layer("class_map", "Classes, from dark to bright")]
    )
    if "classes" in result.findings:
        gs.message(_("Number of classes: {}").format(result.findings["classes"]))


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
