"""Where work runs and where its results go: the Dask cluster, the run folder and the xarray store."""
