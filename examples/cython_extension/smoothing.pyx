# cython: language_level=3
"""Robust step fitting: our own loss, sum of sqrt(1 + (x - y)**2), with total variation."""
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from abfcore.capi cimport ABF_CONVERGED, abf_api, abf_error, abf_import, abf_init, abf_param
from abfcore.capi cimport abf_result, abf_term

import numpy as np

cdef const abf_api* abf = abf_import()


cdef int loss(int64_t n, const double* x, double* value, double* gradient,
              void* context) noexcept nogil:
    cdef const double* y = <const double*> context
    cdef double length
    cdef int64_t i
    value[0] = 0
    for i in range(n):
        length = sqrt(1 + (x[i] - y[i]) ** 2)
        value[0] += length
        gradient[i] = (x[i] - y[i]) / length
    return 0


def fit_steps(const double[::1] y, double alpha):
    cdef double[::1] x = np.array(y)
    cdef abf_param weight = abf_param(b"alpha", &alpha, 1)
    cdef abf_term f, g
    cdef abf_result result
    cdef abf_error error
    cdef double* answer = &x[0]
    abf_init(&f, sizeof(f))
    abf_init(&g, sizeof(g))
    abf_init(&result, sizeof(result))
    f.name = b"Smooth"
    f.smooth = loss
    f.context = <void*> &y[0]
    g.name = b"TotalVariation"
    g.params = &weight
    g.param_count = 1
    with nogil:
        abf.minimize(&f, &g, x.shape[0], NULL, answer, NULL, &result, &error)
    if error.code:
        raise ValueError(error.message.decode())
    if result.status != ABF_CONVERGED:
        raise RuntimeError(result.message.decode())
    return np.asarray(x)
