"""Everything that touches GRASS: options, raster I/O, groups and messages."""
