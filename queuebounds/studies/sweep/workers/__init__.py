"""Where scenarios run: processes on this machine, a Dask cluster, or the caller's executor."""
