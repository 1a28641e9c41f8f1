cdef int threads_for(Matrix* self, double work) noexcept nogil:
    if work < 1e6:  # starting a thread costs about 5e4
        return 1
    return <int> max(1.0, min(<double> min(thread_limit(), self.env.max_threads), work / 5e5,
                              self.rows / 16.0))


cdef void read_row(Matrix* self, idx row, double* out) noexcept nogil:
    cdef double one = 1
    clear(self.columns, out)
    self.adjoint(self, &one, row, 1, out)
