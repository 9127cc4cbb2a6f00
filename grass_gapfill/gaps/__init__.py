"""Where the gaps are: the footprint, quality bands and simulated damage."""
