"""Where draws are made: processes on this machine, or a Dask cluster."""
