"""Sweeps: a grid of scenarios times seeds, on all cores or on a Dask cluster."""
