# Terms on their own, outside a solve. Vectors are flat.

LARGE_MEAN_RATIO = LARGE_MEAN
ABSENT_CLASS_INTERCEPT = ABSENT_INTERCEPT


@cython.final
@cython.auto_pickle(False)
cdef class SmoothHandle:
    """Building one checks the data."""

    cdef Env env
    cdef Smooth* term
    cdef Spec spec

    def __cinit__(self, Spec spec not None, idx size):
        self.spec = spec
        env_init(&self.env)
        self.env.stop = check_signals
        with nogil:
            self.term = make_smooth(&self.env, &spec.term, size)
        raise_held()
        raise_error(&self.env)

    def __dealloc__(self):
        env_free(&self.env)

    def survey(self):
        """What the check learnt about the matrix, for the parameter "_survey"."""
        return new_vector(self.term.columns.survey_size, self.term.columns.survey)

    def evaluate(self, x):
        """The value and the gradient."""
        cdef const double* point = ready_data(x, self.term.size)
        cdef Evaluator evaluator = Evaluator(self.term, USUAL, 0)
        cdef double value = NAN
        gradient = new_vector(self.term.size, NULL)
        cdef double* out = data_of(gradient)
        with nogil:
            if not check_values(&self.env, "x", self.term.size, point, FINITE):
                value = evaluate(&evaluator, point, out)
        raise_held()
        raise_error(&self.env)
        return value, gradient


def shift_limit(idx rows):
    return most_shifted_columns(rows)


def check_finite(str name, values):
    cdef Env env
    env_init(&env)
    check_values(&env, PyUnicode_AsUTF8(name), size_of(values), ready_data(values), FINITE)
    raise_error(&env)


@cython.final
@cython.auto_pickle(False)
cdef class ProxHandle:
    """Building one checks the parameters."""

    cdef LoneProx* prox
    cdef Spec spec

    def __cinit__(self, Spec spec not None, idx size):
        cdef abf_error error
        self.spec = spec
        if api_prox_create(&spec.term, size, 1, <abf_prox**> &self.prox, &error):
            raise_reported(&error)
        self.prox.env.stop = check_signals

    def __dealloc__(self):
        api_prox_destroy(<abf_prox*> self.prox)

    def apply(self, v, double step, tol):
        """The prox, and whether an inner solve fell short of its tolerance."""
        if tol is not None:
            limit_lone_error(self.prox, tol, tol)
        cdef abf_error error
        cdef const double* point = ready_data(v, self.prox.term.size)
        result = new_vector(self.prox.term.size, NULL)
        cdef double* out = data_of(result)
        with nogil:
            api_prox_apply(<abf_prox*> self.prox, point, step, out, &error)
        raise_held()
        if error.code:
            raise_reported(&error)
        return result, prox_error(self.prox.term).fell_short

    def value(self, x, double tolerance):
        cdef const double* point = ready_data(x, self.prox.term.size)
        cdef double value
        with nogil:
            value = lone_value(self.prox, point, tolerance)
        raise_held()
        raise_error(&self.prox.env)
        return value

    def polar(self, v):
        """The least t with g*(-v / t) finite; infinite if that is unknown."""
        cdef Prox* g = self.prox.term
        return g.polar(g, ready_data(v, g.size)) if g.polar else INFINITY


def check_matrix(MatrixSpec spec not None, str name, bint with_products=False):
    cdef Env env
    env_init(&env)
    cdef Matrix* matrix = make_matrix(&env, &spec.matrix, PyUnicode_AsUTF8(name))
    if matrix and with_products:
        check_adjoint(matrix, PyUnicode_AsUTF8(name))
    env_free(&env)
    raise_error(&env)
