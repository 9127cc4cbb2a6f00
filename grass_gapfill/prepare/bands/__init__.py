"""What a band is, whichever way it came in.

`names` tells its common name, `quality` the coding of a quality band, and `modis` both
for the tiles of MODIS and VIIRS. `calibration` gives stored numbers their scale and
offset. `resolving` applies all these to the dates of an archive.
"""
