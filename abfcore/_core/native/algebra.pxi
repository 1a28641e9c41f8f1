# Level-3 BLAS for Python code, which may run beside a solve and so needs the core's lock.
# Every array is column-major.

cdef void* columns_of(cnp.ndarray array, int kind) except NULL:
    if not (cnp.PyArray_NDIM(array) == 2 and cnp.PyArray_TYPE(array) == kind
            and cnp.PyArray_IS_F_CONTIGUOUS(array) and cnp.PyArray_ISBEHAVED_RO(array)):
        raise TypeError("the core needs a column-major matrix of floats")
    return cnp.PyArray_DATA(array)


def matrix_product(a, bint flips_a, b, bint flips_b):
    """a @ b, where each may be transposed first. Both have the same type."""
    cdef int kind = cnp.PyArray_TYPE(a), lda = len(a), ldb = len(b)
    cdef int m = a.shape[flips_a], k = a.shape[not flips_a], n = b.shape[not flips_b]
    if k != b.shape[flips_b]:
        raise ValueError("the inner sizes of a product differ")
    result = np.zeros((m, n), a.dtype, "F")
    cdef const void* left = columns_of(a, kind)
    cdef const void* right = columns_of(b, kind)
    cdef void* out = columns_of(result, kind)
    if m and n and k:
        with nogil:
            gemm(kind == cnp.NPY_FLOAT, b"T" if flips_a else b"N", b"T" if flips_b else b"N", m, n,
                 k, left, lda, right, ldb, 0, out, m)
    return result


def factor_with_pivots(a):
    """Overwrites the lower triangle with its Cholesky factor. Returns the order and the rank."""
    cdef int n = len(a), rank
    order, work = np.empty(n, np.intc), np.empty(2 * n)
    cdef double* values = <double*> columns_of(a, cnp.NPY_DOUBLE)
    cdef int* pivots = <int*> data_of(order)
    cdef double* spare = data_of(work)
    with nogil:
        rank = pivoted_cholesky(n, values, -1, pivots, spare)
    return order, rank


def solve_with_triangle(a, b, bint transposed):
    """A new array, from the lower triangle of a."""
    solution = np.array(b, float, order="F")
    cdef int n = len(solution), count = solution.shape[1]
    if a.shape != (n, n):
        raise ValueError("the triangle does not match the right-hand side")
    cdef const double* values = <double*> columns_of(a, cnp.NPY_DOUBLE)
    cdef double* out = <double*> columns_of(solution, cnp.NPY_DOUBLE)
    with nogil:
        solve_triangular(transposed, n, count, values, n, out)
    return solution
