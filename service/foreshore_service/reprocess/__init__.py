"""`foreshore reprocess`: a whole archive, on Dask."""
