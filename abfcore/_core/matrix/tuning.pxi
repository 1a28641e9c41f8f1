cdef double SPARSE_OUTPUT_SHARE = 0.3  # of a product, for each output after the first
# Nanoseconds. The true cost is unknown, and this is enough to look at the clock after every
# product.
cdef double OPERATOR_COST = 1e5
cdef double WORK_PER_BLOCK = 4e7  # of a sparse Gram matrix, between two looks at the clock

# Threads.
cdef double BAND_SHARE = 0.0025  # of a Gram matrix's work: each band reads its block again
cdef idx SHARED_ENTRIES_PER_COLUMN = 8  # of a sparse matrix
cdef enum:
    STACKED_COLUMNS = 64  # centred ones: up to this many, threads can share the rows

# Where one kernel for a dense product overtakes another.
cdef idx LEAST_BLAS_LINES = 8  # per call
cdef idx NARROW = 256  # up to this many columns the tile kernels beat the BLAS
cdef double MOST_TILED_BYTES = 16e6  # of their sum, which is a copy

# A copy of a working set's columns is faster to read, and takes memory.
cdef idx COLUMNS_PER_COPIED = 6
cdef double MOST_COPIED_BYTES = 64e6, COPY_FROM_WORK = 1e5
cdef idx SHORT_ROW = 256  # entries: up to this many a tall matrix is copied whole, by columns,
cdef double SHORT_ROWS_FROM_WORK = 1e4  # if a product takes so long
cdef idx CACHE_LINE = 64  # bytes
cdef double FLOAT32_FROM = 1e5  # multiplications per product, for a copy in single precision
cdef double LEAST_CHEAP_COLUMNS = 64

# A block of rows has to stay in the cache until it is read again. Smaller ones take more calls.
cdef double DENSE_BLOCK = 16384, SPARSE_BLOCK = 8192  # entries
cdef idx FLOAT32_BLOCK = 49152
cdef idx LEAST_SPARSE_BLOCK = 16, BLAS_GRAM_BLOCK = 256, ROW_TILE_BLOCK = 96  # rows
cdef idx TILE_ROWS = 12, TILED_COLUMN = 480  # rows, with several outputs
cdef idx COLUMN_TILE_BYTES = 2048, FEW_TILE_COLUMNS = 100  # so few get twice as much

cdef double MOST_SINGLE_CANCELLATION = 30  # squared mean over variance, for single precision
cdef double MASS_ROUNDING = 1e-13  # of the total weight

cdef int TERM_PROBES = 6  # products of an operator: with fewer, some rows seem to have no terms
