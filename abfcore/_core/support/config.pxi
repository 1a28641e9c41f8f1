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


def use_thread_count(size_t address):
    """The address of the BLAS's `int get_num_threads(void)`."""
    global blas_thread_count
    blas_thread_count = <int (*)() noexcept nogil> address


def threads():
    return thread_limit()


def limit_allocations(idx count):
    """For tests: fails every allocation after `count`, or none if that is negative.
    Returns what was left of the previous limit."""
    global allocations_left
    left, allocations_left = allocations_left, count
    return left
