"""Reads the named arrays in NumPy, MATLAB, HDF5, netCDF, Parquet and Excel files."""
