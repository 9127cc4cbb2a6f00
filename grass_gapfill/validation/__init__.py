"""How well an archive is filled, measured on its own observed cells.

`sample` takes a few windows of all dates. `trials` hides cells in them and fills these,
as do the `peers`, and `planting` lays clouds over them. `scores` sums the errors up,
and `report` tells of them, with a `paragraph` for a paper.
"""
