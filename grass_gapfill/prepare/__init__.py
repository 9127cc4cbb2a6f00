"""Making input fit to fill: quality bands, one scale, mosaics, registration."""
