# A loss on its own, as a function of eta less the offset.

@cython.final
@cython.auto_pickle(False)
cdef class LossHandle:
    cdef Env env
    cdef Loss loss
    cdef double* work  # eta, the slope and the curvature

    def __cinit__(self, Spec spec not None, idx rows, idx outputs):
        cdef Params params
        env_init(&self.env)
        with nogil:
            if not open_params(&params, &self.env, &spec.term):
                init_loss(&self.loss, &params, rows, outputs)
            self.work = doubles(&self.env, 3 * rows * outputs)
        raise_error(&self.env)

    def __dealloc__(self):
        env_free(&self.env)

    cdef double evaluate(self, const double* eta) noexcept nogil:
        cdef Loss* loss = &self.loss
        cdef idx size = loss.rows * loss.outputs
        copy(size, eta, self.work)
        if loss.offset:
            add_scaled(size, 1, loss.offset, self.work)
        return loss.evaluate(loss, 0, loss.rows, self.work, self.work + size, self.work + 2 * size)

    def deviances(self, etas):
        """Twice the height of the loss above its floor, for each eta in turn, held as outputs."""
        cdef idx size = self.loss.rows * self.loss.outputs, count = len(etas), k
        cdef const double* eta = ready_data(etas, count * size)
        found = new_vector(count, NULL)
        cdef double* out = data_of(found)
        with nogil:
            for k in range(count):
                out[k] = 2 * (self.evaluate(eta + k * size) - self.loss.floor)
        return found

    def baseline(self, eta):
        """See cox_baseline."""
        found = new_vector(self.loss.rows, NULL)
        self.evaluate(ready_data(eta, self.loss.rows * self.loss.outputs))
        return found if cox_baseline(&self.loss, data_of(found)) else None
