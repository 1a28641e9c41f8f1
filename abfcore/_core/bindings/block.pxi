# One block of rows of a linear model, at an intercept chosen elsewhere. All results add up
# over blocks.

@cython.final
@cython.auto_pickle(False)
cdef class BlockHandle:
    cdef SmoothHandle handle
    cdef LinearModel* model
    cdef readonly double value
    cdef readonly object gradient

    def __cinit__(self, Spec spec not None, x, intercept, bint with_gradient):
        self.handle = SmoothHandle(spec, size_of(x))
        self.model = <LinearModel*> self.handle.term
        cdef Smooth* base = self.handle.term
        cdef LinearModel* model = self.model
        planes = np.ascontiguousarray(x.reshape(base.features, base.width).T)
        gradient = np.zeros_like(planes)
        cdef const double* point = ready_data(planes)
        cdef double* out = data_of(gradient) if with_gradient else NULL
        copy(base.width, ready_data(intercept, base.width), base.intercept)
        model.holds_intercept = model.shared.refused = True
        base.env.max_threads = 1  # the scheduler shares out the cores
        with nogil:
            self.value = evaluate_planes(model, model.matrix, NULL, point, out)
        raise_error(base.env)
        self.gradient = gradient.T.ravel()

    def sums(self):
        """The slopes per plane, and the squared norms of the slope and of the curvature."""
        cdef Loss* loss = &self.model.loss
        cdef double pull = square(unweighted_norm(loss, self.model.slope)), curvature = pull
        cdef idx plane
        if loss.is_squares:
            curvature = self.model.total_weight
        elif not loss.curve:
            curvature = square(unweighted_norm(loss, self.model.curvature))
        slopes = [total(loss.rows, self.model.slope + plane * loss.rows)
                  for plane in range(loss.planes)]
        return np.array(slopes), pull, curvature

    def intercept_curvature(self, double damping, bint with_cross):
        """The Hessian's block for the intercepts, and its block for them against x."""
        cdef LinearModel* model = self.model
        cdef Smooth* base = &model.base
        cdef idx m = model.loss.rows, planes = base.width, k
        own = np.zeros((planes, planes))
        cross = np.zeros((planes, planes, base.features))
        linear_linearize(base, damping)
        raise_error(base.env)
        for k in range(planes):
            unit, curved = np.zeros((planes, m)), np.zeros((planes, m))
            unit[k] = 1
            if model.loss.curve:
                curve_rows(model, data_of(unit), data_of(curved))
            else:
                curved[k] = new_vector(m, model.frozen) if model.frozen else 1
            own[k] = curved.sum(axis=1)
            if with_cross:
                self.adjoint(data_of(curved), data_of(cross) + k * base.size)
        return own, cross.transpose(0, 2, 1).reshape(planes, -1)

    cdef void adjoint(self, const double* rows, double* out) noexcept:
        with nogil:
            adjoint_planes(self.model, self.model.matrix, self.model.base.width, rows, out)

    def gram(self, double damping, features):
        cdef Smooth* base = &self.model.base
        chosen = np.array(features, np.int64)
        cdef idx count = len(chosen), order = count * base.width // base.gram_copies
        gram = np.zeros((order, order))
        cdef const idx* columns = <const idx*> data_of(chosen)
        cdef double* out = data_of(gram)
        with nogil:
            linear_select(base, columns, count)
            linear_linearize(base, damping)
            if not base.env.error.code:
                linear_gram(base, 0, False, out, order)
                mirror_rows(out, order, 0, order)
        raise_error(base.env)
        return gram
