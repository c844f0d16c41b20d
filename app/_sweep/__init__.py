"""Many variants of a system, on processes or Dask."""
