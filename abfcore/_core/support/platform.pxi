# The CPU, the clock and threads. The C behind these is linked into this module alone.

cdef extern from "support/platform.h" nogil:
    void abf_platform_init()
    void abf_lock_blas()
    void abf_unlock_blas()
    double abf_seconds()
    void abf_run_parts(Part, void*, int)

abf_platform_init()
kernels = abf_available_kernels(0)
allocations_left = -1

# The BLAS's own thread count, where it can be asked.
cdef int (*blas_thread_count)() noexcept nogil
blas_thread_count = NULL


cdef double seconds() noexcept nogil:
    return abf_seconds()


cdef int thread_limit() noexcept nogil:
    return blas_thread_count() if blas_thread_count else 1


cdef void run_parts(Part part, void* context, int count) noexcept nogil:
    abf_run_parts(part, context, count)


cdef void sort_keyed(idx n, abf_keyed* items, abf_keyed* work) noexcept nogil:
    abf_sort(n, items, work)


cdef double kth_largest(idx n, double* v, idx rank) noexcept nogil:
    return abf_kth_largest(n, v, rank)
