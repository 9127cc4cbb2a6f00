"""What follows from a filled image and its standard errors: draws, indices, zones and
periods.
"""
