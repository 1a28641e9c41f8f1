# One block of rows of a linear model: see block_evaluate in smooth.pxd.

@cython.final
@cython.auto_pickle(False)
cdef class BlockHandle:
    cdef SmoothHandle handle
    cdef Smooth* f
    cdef readonly double value
    cdef readonly object gradient

    def __cinit__(self, Spec spec not None, x, intercept, bint with_gradient, bint compensates):
        self.handle = SmoothHandle(spec, size_of(x))
        self.f = self.handle.term
        outputs = self.as_outputs(x)
        gradient = np.zeros_like(outputs)
        cdef const double* point = ready_data(outputs)
        cdef const double* held = ready_data(intercept, self.f.width)
        cdef double* out = data_of(gradient) if with_gradient else NULL
        self.f.env.max_threads = 1  # the scheduler shares out the cores
        with nogil:
            self.value = block_evaluate(self.f, point, held, compensates, out)
        raise_error(self.f.env)
        self.gradient = gradient.T.ravel()

    cdef as_outputs(self, x):
        return np.ascontiguousarray(x.reshape(self.f.features, self.f.width).T)

    def curve(self, double damping, d, shift):
        """The Hessian's product with a move of x and the intercepts, and its stretch."""
        cdef Smooth* f = self.f
        outputs = self.as_outputs(d)
        product, sums = np.zeros_like(outputs), np.zeros(f.width)
        cdef const double* direction = ready_data(outputs)
        cdef const double* shifts = ready_data(shift, f.width)
        cdef double* out = data_of(product)
        cdef double* totals = data_of(sums)
        cdef double stretch
        with nogil:
            f.hessian.freeze(f, damping)
            stretch = block_hessian_product(f, direction, shifts, out, totals)
        raise_error(f.env)
        return product.T.ravel(), sums, stretch

    def sums(self):
        cdef double slope_norm = 0, curvature = 0
        slopes = new_vector(self.f.width, NULL)
        block_sums(self.f, data_of(slopes), &slope_norm, &curvature)
        return slopes, slope_norm, curvature

    def intercept_curvature(self, double damping, bint with_cross):
        """The Hessian's block for the intercepts, and its block for them against x."""
        cdef Smooth* f = self.f
        cdef idx k
        own, cross = np.zeros((f.width, f.width)), np.zeros((f.width, f.width, f.features))
        cdef double* own_rows = data_of(own)
        cdef double* cross_rows = data_of(cross)
        with nogil:
            f.hessian.freeze(f, damping)
            if not f.env.error.code:
                for k in range(f.width):
                    block_intercept_row(f, k, own_rows + k * f.width,
                                        cross_rows + k * f.size if with_cross else NULL)
        raise_error(f.env)
        return own, cross.transpose(0, 2, 1).reshape(f.width, -1)

    def gram(self, double damping, features):
        cdef Smooth* f = self.f
        chosen = np.array(features, np.int64)
        cdef idx count = len(chosen), order = count * f.width // f.subset.gram_copies
        gram = np.zeros((order, order))
        cdef const idx* columns = <const idx*> data_of(chosen)
        cdef double* out = data_of(gram)
        with nogil:
            f.subset.select(f, columns, count)
            f.hessian.freeze(f, damping)
            if not f.env.error.code:
                f.subset.gram(f, 0, False, out, order)
                mirror_rows(out, order, 0, order)
        raise_error(f.env)
        return gram
