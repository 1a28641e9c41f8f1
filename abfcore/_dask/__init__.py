"""Linear models on row-chunked Dask arrays. Imported only when one is passed."""
