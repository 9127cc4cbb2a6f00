"""What r.gapfill.series needs of GRASS: datasets, their maps, and the record of a
run.
"""
