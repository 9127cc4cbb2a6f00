"""A raster worker: answers pickled calls of `raster` until its input ends."""

import os
import pickle
import sys
from pathlib import Path

from grass.lib import ctypes_loader

from grass_gapfill.errors import GapfillError


def serve(tool_name: str) -> None:
    # Left to itself, the loader spends half a second asking the linker for this folder.
    ctypes_loader.add_library_search_dirs([str(Path(os.environ["GISBASE"], "lib"))])
    from grass.lib.gis import G_gisinit, G_set_program_name

    from grass_gapfill.gis import raster

    G_gisinit(tool_name)
    G_set_program_name(tool_name)  # Importing grass.lib has initialised it without a name.
    while True:
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            result = getattr(raster, function)(*arguments)
        except (GapfillError, OSError, MemoryError) as error:
            result = error
        pickle.dump(result, sys.stdout.buffer)
        sys.stdout.buffer.flush()
