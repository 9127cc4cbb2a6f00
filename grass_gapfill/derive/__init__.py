"""What follows from filled images and their standard errors: draws, indices, zones,
curves in time and their statistics.
"""
