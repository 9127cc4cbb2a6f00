"""One module or small package per method: arrays in, arrays out."""
