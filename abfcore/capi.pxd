# The C API for Cython: `from abfcore.capi cimport ...`. abfcore.h documents every name.
from libc.stdint cimport int32_t, int64_t


cdef extern from "abfcore.h" nogil:
    enum:
        ABF_API_VERSION
        ABF_OK, ABF_ERROR_ARGUMENT, ABF_ERROR_MEMORY, ABF_ERROR_CALLBACK
        ABF_CONVERGED, ABF_MAX_ITER, ABF_MAX_TIME, ABF_CALLBACK, ABF_STALLED, ABF_DIVERGED
        ABF_INFEASIBLE
        ABF_MODE_AUTO, ABF_MODE_CONVEX, ABF_MODE_STRONGLY_CONVEX
        ABF_SCHEDULE_NESTEROV, ABF_SCHEDULE_LINEAR
        ABF_ROW_MAJOR, ABF_COLUMN_MAJOR, ABF_CSR, ABF_CSC, ABF_OPERATOR
        ABF_FLOAT64, ABF_FLOAT32
        ABF_INT32, ABF_INT64

    const char* ABF_CAPSULE_NAME

    ctypedef int (*abf_smooth_fn)(int64_t, const double*, double*, double*, void*) noexcept nogil
    ctypedef int (*abf_prox_fn)(int64_t, const double*, double, double*, void*) noexcept nogil
    ctypedef int (*abf_value_fn)(int64_t, const double*, double*, void*) noexcept nogil
    ctypedef int (*abf_product_fn)(const double*, double*, void*) noexcept nogil

    ctypedef struct abf_error:
        int32_t code
        char message[252]

    ctypedef struct abf_matrix:
        size_t size
        int32_t format, value_type
        int64_t rows, columns
        const void* values
        int64_t stride
        const void* indices
        const void* indptr
        int64_t stored, index_type
        abf_product_fn multiply, adjoint
        void* context

    ctypedef struct abf_param:
        const char* name
        const double* values
        int64_t count

    ctypedef struct abf_term:
        size_t size
        const char* name
        const abf_matrix* matrix
        const abf_param* params
        int64_t param_count
        const abf_term** parts
        int64_t part_count
        abf_smooth_fn smooth
        abf_prox_fn prox
        abf_value_fn value
        void* context

    ctypedef struct abf_info:
        size_t size
        const char* method
        const char* why
        const char* proof
        int64_t factorizations
        double setup_seconds, solve_seconds, verify_seconds
        int64_t abf_steps, lbfgs_steps, conjugate_gradient_steps, smo_steps, active_set_steps
        int64_t semismooth_newton_steps, proximal_newton_steps, newton_steps
        int64_t interior_point_steps, dual_abf_steps

    ctypedef struct abf_options:
        size_t size
        int32_t mode, plain
        double tol
        int64_t max_iter
        double max_time, mu, step
        int64_t schedule
        double schedule_parameter
        int (*stop)(void*) noexcept nogil
        void* stop_context
        abf_info* info
        void (*log)(const char*, void*) noexcept nogil
        void* log_context

    ctypedef struct abf_result:
        size_t size
        int32_t status, mode
        double fun, gap, residual
        int64_t nit, njev
        const char* message
        double violation

    ctypedef struct abf_solver
    ctypedef struct abf_prox

    ctypedef struct abf_api:
        size_t size
        int64_t version
        int (*create)(const abf_term*, const abf_term*, int64_t, const abf_options*,
                      abf_solver**, abf_error*) noexcept nogil
        int (*set_target)(abf_solver*, const double*, int64_t, abf_error*) noexcept nogil
        int (*set_scale)(abf_solver*, double, abf_error*) noexcept nogil
        int (*set_start)(abf_solver*, const double*, int64_t, abf_error*) noexcept nogil
        int (*solve)(abf_solver*, double*, double*, abf_result*, abf_error*) noexcept nogil
        void (*destroy)(abf_solver*) noexcept nogil
        int (*minimize)(const abf_term*, const abf_term*, int64_t, const abf_options*,
                        double*, double*, abf_result*, abf_error*) noexcept nogil
        int (*prox_create)(const abf_term*, int64_t, int64_t, abf_prox**,
                           abf_error*) noexcept nogil
        int (*prox_apply)(abf_prox*, const double*, double, double*, abf_error*) noexcept nogil
        int (*prox_value)(abf_prox*, const double*, double*, abf_error*) noexcept nogil
        void (*prox_destroy)(abf_prox*) noexcept nogil
        int (*multipliers)(abf_solver*, double*, int64_t, abf_error*) noexcept nogil
        int (*ray)(abf_solver*, double*, int64_t, abf_error*) noexcept nogil
        int (*update)(abf_solver*, const abf_term*, const abf_term*, abf_error*) noexcept nogil

    void abf_init(void* sized_struct, size_t size)


cdef extern from "abfcore.h":
    const abf_api* abf_import() except NULL
