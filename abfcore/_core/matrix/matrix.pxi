cdef int threads_for(Matrix* self, double work) noexcept nogil:
    if work < 2 * WORK_PER_THREAD:
        return 1
    return <int> max(1.0, min(<double> min(thread_limit(), self.env.max_threads),
                              work / WORK_PER_THREAD, self.rows / ROWS_PER_THREAD))


cdef void read_row(Matrix* self, idx row, double* out) noexcept nogil:
    cdef double one = 1
    clear(self.columns, out)
    self.adjoint(self, &one, row, 1, out)
