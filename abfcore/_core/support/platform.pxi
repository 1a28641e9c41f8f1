# The CPU, the clock and threads. The C behind these is linked into this module alone.

cdef extern from "support/helpers.h" nogil:
    void abf_platform_init()
    void abf_lock_blas()
    void abf_unlock_blas()
    double abf_seconds()
    void abf_run_parts(Part, void*, idx, int)

# Starting a thread costs its caller about 5e4 nanoseconds, and each may add a copy of the result
# to sum.
cdef double WORK_PER_THREAD = 1e5, ITEMS_PER_THREAD = 16

abf_platform_init()
kernels = abf_available_kernels(0)
allocations_left = -1

# The BLAS's own thread count, where it can be asked.
cdef int (*blas_thread_count)() noexcept nogil
blas_thread_count = NULL
cdef int fixed_thread_count = 1
cdef bint blas_needs_lock = True


cdef double seconds() noexcept nogil:
    return abf_seconds()


cdef int thread_limit() noexcept nogil:
    """As many as the BLAS is allowed."""
    return blas_thread_count() if blas_thread_count else fixed_thread_count


cdef int threads_for(Env* env, double work, idx items) noexcept nogil:
    if work < 2 * WORK_PER_THREAD:
        return 1
    return <int> max(1.0, min(<double> min(thread_limit(), env.max_threads),
                              work / WORK_PER_THREAD, items / ITEMS_PER_THREAD))


cdef void run_parts(Part run, void* context, idx items, int parts) noexcept nogil:
    abf_run_parts(run, context, items, parts)


cdef void sort_keyed(idx n, abf_keyed* items, abf_keyed* work) noexcept nogil:
    abf_sort(n, items, work)


cdef double kth_largest(idx n, double* v, idx rank) noexcept nogil:
    return abf_kth_largest(n, v, rank)
