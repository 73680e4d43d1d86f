"""Running work on threads or on Dask."""
