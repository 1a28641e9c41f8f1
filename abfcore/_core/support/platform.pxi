# The CPU, the clock and threads. The C behind these is linked into this module alone.

cdef extern from "support/helpers.h" nogil:
    void abf_platform_init()
    void abf_lock_blas()
    void abf_unlock_blas()
    double abf_seconds()
    int abf_add_sharers(int)
    void abf_run_parts(Part, void*, idx, int, int)

# Nanoseconds of work that repay a thread. Starting one costs its caller about 5e4, and a task for
# one that is waiting far less. A solve keeps them waiting once it has had so much to share.
cdef double WORK_PER_NEW_THREAD = 1e5, WORK_PER_THREAD = 4e4, WORK_FOR_THREADS = 2e6
cdef double ITEMS_PER_PART = 16
# More parts even out the threads, as long as they add no more than this share to the work.
cdef double MOST_OVERHEAD = 0.02, PART_CALL = 1000

abf_platform_init()
kernels = abf_available_kernels(0)
hooks = Hooks(-1, NULL, False)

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


cdef void begin_sharing(Env* env) noexcept nogil:
    env.work_to_share = 0


cdef void end_sharing(Env* env) noexcept nogil:
    if env.work_to_share > 0:
        abf_add_sharers(-1)
    env.work_to_share = -INFINITY


cdef Split split_work(Env* env, double work, double part_cost, idx items) noexcept nogil:
    if not work >= 2 * WORK_PER_THREAD or not uses("helper threads"):
        return Split(1, 1)
    cdef int sharers = max(1, abf_add_sharers(env.work_to_share == 0)), limit = thread_limit()
    env.work_to_share += min(work, WORK_FOR_THREADS)
    cdef double each = (WORK_PER_THREAD if env.work_to_share >= WORK_FOR_THREADS
                        else WORK_PER_NEW_THREAD)
    cdef double most = min(<double> MAX_PARTS, items / ITEMS_PER_PART)
    cdef int threads = <int> min(<double> min(limit, env.max_threads), work / each, most)
    if threads < 2:
        return Split(1, 1)
    most = min(MOST_OVERHEAD * work / (PART_CALL + part_cost), most)
    # Solves that run side by side divide the cores, and keep their parts.
    return Split(max(1, min(threads, limit // sharers)), threads * max(1, <int> (most / threads)))


cdef void run_parts(Part run, void* context, idx items, Split split) noexcept nogil:
    if split.parts == 1:
        run(context, 0, 0, items)
    else:
        abf_run_parts(run, context, items, split.threads, split.parts)


cdef void sort_keyed(idx n, abf_keyed* items, abf_keyed* work) noexcept nogil:
    abf_sort(n, items, work)


cdef double kth_largest(idx n, double* v, idx rank) noexcept nogil:
    return abf_kth_largest(n, v, rank)
