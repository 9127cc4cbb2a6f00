"""The command `gapfill`, which needs no GRASS."""
