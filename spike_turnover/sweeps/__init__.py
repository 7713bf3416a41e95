"""Many runs on Dask workers."""
