# Process-wide choices, made once at import.

def simd_paths():
    """Those this CPU can run, slowest first."""
    cdef int index = 0
    names = []
    while abf_available_kernels(index):
        names.append(abf_available_kernels(index).name.decode())
        index += 1
    return names


def use_simd_path(str name):
    global kernels
    kernels = abf_available_kernels(simd_paths().index(name))


def simd_path():
    return kernels.name.decode()


def follow_blas(size_t counter, int otherwise, bint needs_lock):
    """The address of its `int get_num_threads(void)`, and the number of threads if that is 0."""
    global blas_thread_count, fixed_thread_count, blas_needs_lock
    blas_thread_count = <int (*)() noexcept nogil> counter
    fixed_thread_count, blas_needs_lock = otherwise, needs_lock


def threads():
    return thread_limit()
