cdef double LOCKED_FROM = 2e4  # multiplications: OpenBLAS starts no thread for fewer


cdef inline bint enter_level3(double flops) noexcept nogil:
    """See Blas.needs_lock in _blas.py. A thread may wait here with the GIL, so the lock is held
    around one call of the BLAS alone, and its holder never needs the GIL."""
    if not blas_needs_lock or flops < LOCKED_FROM:
        return False
    if blas_thread_count and blas_thread_count() == 1:
        return False
    abf_lock_blas()
    return True


cdef inline void leave_level3(bint locked) noexcept nogil:
    if locked:
        abf_unlock_blas()


cdef double blas_dot(int n, const double* a, const double* b) noexcept nogil:
    cdef int unit = 1
    return blas.ddot(&n, <double*> a, &unit, <double*> b, &unit)


cdef void gemv(bint transposed, int m, int n, const double* a, int lda, const double* x,
               double* y) noexcept nogil:
    cdef char op = b"T" if transposed else b"N"
    cdef double one = 1
    cdef int unit = 1
    blas.dgemv(&op, &m, &n, &one, <double*> a, &lda, <double*> x, &unit, &one, y, &unit)


cdef void gemm(bint single, char op_a, char op_b, int m, int n, int k, const void* a, int lda,
               const void* b, int ldb, double beta, void* c, int ldc) noexcept nogil:
    cdef double one = 1
    cdef float one32 = 1, beta32 = <float> beta
    cdef bint locked = enter_level3(<double> m * n * k)
    if single:
        blas.sgemm(&op_a, &op_b, &m, &n, &k, &one32, <float*> a, &lda, <float*> b, &ldb,
                   &beta32, <float*> c, &ldc)
    else:
        blas.dgemm(&op_a, &op_b, &m, &n, &k, &one, <double*> a, &lda, <double*> b, &ldb,
                   &beta, <double*> c, &ldc)
    leave_level3(locked)


cdef void blas_add_squares(int n, int count, const double* rows, double sign,
                           double* out) noexcept nogil:
    cdef double one = 1
    cdef bint locked = enter_level3(<double> n * n * count)
    blas.dsyrk(b"L", b"N", &n, &count, &sign, <double*> rows, &n, &one, out, &n)
    leave_level3(locked)


cdef void syrk(bint single, char op, int n, int k, const void* a, int lda, double beta, void* c,
               int ldc) noexcept nogil:
    cdef char upper = b"U"
    cdef double one = 1
    cdef float one32 = 1, beta32 = <float> beta
    cdef bint locked = enter_level3(<double> n * n * k)
    if single:
        blas.ssyrk(&upper, &op, &n, &k, &one32, <float*> a, &lda, &beta32, <float*> c, &ldc)
    else:
        blas.dsyrk(&upper, &op, &n, &k, &one, <double*> a, &lda, &beta, <double*> c, &ldc)
    leave_level3(locked)


cdef bint lapack_cholesky(int n, double* a, int lda) noexcept nogil:
    cdef char lower = b"L"
    cdef int info = 0
    cdef bint locked = enter_level3(<double> n * n * n)
    lapack.dpotrf(&lower, &n, a, &lda, &info)
    leave_level3(locked)
    return info == 0


cdef void cholesky_solve(int n, const double* factor, double* v) noexcept nogil:
    cdef char lower = b"L"
    cdef int info = 0, one = 1
    lapack.dpotrs(&lower, &n, &one, <double*> factor, &n, v, &n, &info)


cdef void trsv(bint transposed, int n, const double* a, int lda, double* b) noexcept nogil:
    cdef char lower = b"L", plain = b"N", op = b"T" if transposed else b"N"
    cdef int unit = 1
    blas.dtrsv(&lower, &op, &plain, &n, <double*> a, &lda, b, &unit)


cdef void lapack_inverse(int n, double* factor) noexcept nogil:
    cdef char lower = b"L"
    cdef int info = 0
    cdef bint locked = enter_level3(<double> n * n * n)
    lapack.dpotri(&lower, &n, factor, &n, &info)
    leave_level3(locked)


cdef bint svd(Env* env, Buffer* workspace, int m, int n, double* a, double* values, double* u,
              double* vt) noexcept nogil:
    cdef char job = b"S" if u else b"N"
    cdef int info = 0, rank = min(m, n), length = -1
    cdef double wanted = 0
    if 7.0 * rank * rank + 70.0 * max(m, n) > INT_MAX:
        reject(env, "the matrix", "is too large for an SVD with 32-bit LAPACK (2**31 entries)")
        return False
    if not all_finite(<idx> m * n, a):
        return False
    lapack.dgesdd(&job, &m, &n, a, &m, values, u, &m, vt, &rank, &wanted, &length, &info, &info)
    length = max(<int> wanted, 5 * rank + max(m, n))
    cdef double* work = scratch(env, workspace, <idx> length + 4 * rank + <idx> m * n)
    if not work:
        return False
    cdef double* spare = work + length + 4 * rank
    copy(<idx> m * n, a, spare)
    cdef bint locked = enter_level3(<double> m * n * rank)
    info = 1
    if uses("divide-and-conquer SVD"):
        lapack.dgesdd(&job, &m, &n, a, &m, values, u, &m, vt, &rank, work, &length,
                      <int*> (work + length), &info)
    if info > 0:  # QR iteration is slower, and converges where that does not
        lapack.dgesvd(&job, &job, &m, &n, spare, &m, values, u, &m, vt, &rank, work, &length, &info)
    leave_level3(locked)
    interrupted(env, 2.0 * m * n * rank)
    return info == 0


cdef bint eigh(Env* env, Buffer* workspace, int n, double* a, double* values,
               bint vectors) noexcept nogil:
    cdef char job = b"V" if vectors else b"N", lower = b"L"
    if 2.0 * n * n + 70.0 * n > INT_MAX:
        reject(env, "the matrix", "is too large for 32-bit LAPACK (2**31 entries)")
        return False
    cdef int info = 0, length = 1 + 64 * n + 2 * n * n, integer_length = 3 + 5 * n
    cdef double* work = scratch(env, workspace, <idx> length + integer_length)
    if not work or not all_finite(<idx> n * n, a):
        return False
    cdef bint locked = enter_level3(<double> n * n * n)
    lapack.dsyevd(&job, &lower, &n, a, &n, values, work, &length, <int*> (work + length),
                  &integer_length, &info)
    leave_level3(locked)
    interrupted(env, <double> n * n * n)
    return info == 0


cdef void tridiagonal_eigenvalues(int n, double* diagonal, double* off_diagonal) noexcept nogil:
    cdef int info = 0
    lapack.dsterf(&n, diagonal, off_diagonal, &info)
