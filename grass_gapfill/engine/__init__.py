"""Running methods and jobs: tiles, scratch space, threads and Dask."""
