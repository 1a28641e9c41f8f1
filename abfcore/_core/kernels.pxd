# Declarations of src_c/abf_kernels.h, which documents them. The table of SIMD kernels is shared
# through support.pxd. Any other function is linked into one module: see setup.py.
from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "abf_kernels.h" nogil:
    ctypedef int64_t idx "abf_int"

    const idx ABF_SERIAL_GEMV

    bint abf_are_eight_zeros(const double*)

    ctypedef struct abf_vectors:
        double* x
        double* x_previous
        double* gradient
        double* gradient_previous
        double* z
        double* z_previous
        double* metric
        double* inverse_metric

    ctypedef struct abf_measures:
        double e_dot_d, e_squared, d_squared, r_dot_d, r_squared, x_squared, gradient_squared

    ctypedef struct abf_separable:
        double* l1
        double* l2
        double* lower
        double* upper
        bint is_uniform

    ctypedef struct abf_edges:
        const double* x
        const double* gradient
        const double* lower
        const double* upper
        const double* inverse_normal
        const double* diagonal

    ctypedef struct abf_rectangle:
        idx top, bottom, left, right

    ctypedef struct abf_lines:
        const void* values
        idx stride

    ctypedef struct abf_dense_kernels:
        void dots(abf_lines, const idx*, idx, idx, const double*, double*) nogil
        void combine(abf_lines, const idx*, idx, idx, const double*, double*) nogil
        void gather_dots(abf_lines, idx, const idx*, idx, const double*, double*) nogil
        void gather_combine(abf_lines, idx, const idx*, idx, const double*, double*) nogil
        void survey_columns(abf_lines, const idx*, idx, idx, const double*, const double*,
                            const double*, double*, double*) nogil
        void survey_rows(abf_lines, idx, const idx*, idx, const double*, const double*,
                         const double*, double*, double*) nogil
        void pack_columns(abf_lines, const idx*, idx, idx, const double*, const double*,
                          const double*, int, void*, idx) nogil
        void pack_rows(abf_lines, idx, const idx*, idx, const double*, const double*, const double*,
                       int, void*, idx) nogil
        void transpose(abf_lines, idx, const idx*, idx, void*, idx) nogil
        void (*gram_of_rows)(const void*, idx, idx, idx, idx, void*, idx) noexcept nogil
        void (*gram_of_columns)(const void*, idx, idx, idx, idx, void*, idx) noexcept nogil
        void (*dots_of_outputs)(abf_lines, const idx*, idx, idx, idx, const double*, idx, double*,
                                idx) noexcept nogil
        void (*combine_outputs)(abf_lines, const idx*, idx, idx, idx, const double*, idx, double*,
                                idx) noexcept nogil

    enum: ABF_FLOAT32_OVERRUN
    enum: ABF_CLASS_BLOCK

    ctypedef struct abf_classes:
        idx count, stride
        const double* weights

    ctypedef struct abf_kernels:
        const char* name
        void step(idx, const abf_vectors*, double, double, double) nogil
        void step_separable(idx, const abf_vectors*, double, double, double, const abf_separable*,
                            double) nogil
        void measure(idx, const abf_vectors*, double, abf_measures*) nogil
        void separable_prox(idx, const abf_separable*, const double*, double, const double*,
                            double*) nogil
        double separable_value(idx, const abf_separable*, const double*) nogil
        void separable_subgradient(idx, const abf_separable*, double, const double*, const double*,
                                   double*) nogil
        void separable_excess(idx, const abf_separable*, double, double, const double*,
                              const double*, double*) nogil
        double separable_polar(idx, const abf_separable*, const double*) nogil
        double separable_fenchel(idx, const abf_separable*, double, const double*, const double*,
                                 double) nogil
        void edge_slopes(idx, const abf_edges*, idx, double, const double*, double*, double*) nogil
        double dot(idx, const double*, const double*) nogil
        double absolute_dot(idx, const double*, const double*) nogil
        double weighted_squares(idx, const double*, const double*) nogil
        idx largest_square(idx, const double*, const double*, double) nogil
        idx list_large_squares(idx, const double*, const double*, double, double, idx*) nogil
        void square_roots(idx, const double*, double, double*) nogil
        void logarithms(idx, const double*, double*) nogil
        double logistic(idx, const double*, const double*, const double*, double*, double*) nogil
        double tweedie(idx, double, const double*, const double*, const double*, const double*,
                       double*, double*) nogil
        double negative_binomial(idx, double, const double*, const double*, const double*,
                                 const double*, double*, double*) nogil
        double multinomial(idx, abf_classes, const double*, const double*, const double*, double*,
                           double*) nogil
        void exponentials(idx, const double*, const double*, double*) nogil
        void step_pairs(idx, idx, idx, const abf_vectors*, double, double, double, int) nogil
        void image_row(idx, idx, const double*, const double*, const double*, double, double,
                       double, double, double*) nogil
        void differences(idx, const double*, idx, double, double*) nogil
        double pair_norms(idx, const double*) nogil
        double sum(idx, const double*) nogil
        double absolute_sum(idx, const double*) nogil
        double largest_magnitude(idx, const double*) nogil
        idx count_nonzero(idx, const double*) nogil
        void solve_transposed(idx, const double*, idx, const double*, double*) nogil
        void solve_upper(idx, const double*, idx, const double*, double*) nogil
        void delete_column(idx, double*, idx, double*, idx) nogil
        void (*add_squares)(const double*, idx, double, double*, idx, abf_rectangle) noexcept nogil
        int (*finish_rows)(double*, idx, abf_rectangle) noexcept nogil
        void (*float32_dots)(abf_lines, idx, idx, idx, const double*, idx, double*,
                             idx) noexcept nogil
        void (*float32_combine)(abf_lines, idx, idx, idx, const double*, idx, double*,
                                idx) noexcept nogil
        abf_dense_kernels float64, float32

    const abf_kernels* abf_available_kernels(int)

    ctypedef struct abf_sparse:
        const void* values
        const void* indices
        const void* starts

    ctypedef struct abf_subset:
        double* values
        int32_t* indices
        idx* starts

    ctypedef struct abf_sparse_kernels:
        int check(abf_sparse, idx, idx, idx) nogil
        idx start(abf_sparse, idx) nogil
        idx sum_duplicates(abf_sparse, idx, idx, idx*, double*, idx*, idx*) nogil
        void dots(abf_sparse, idx, idx, const double*, double*) nogil
        void combine(abf_sparse, idx, idx, const double*, double*) nogil
        void dots_of_outputs(abf_sparse, idx, idx, idx, const double*, double*, idx) nogil
        void combine_outputs(abf_sparse, idx, idx, idx, const double*, idx, double*) nogil
        void survey(abf_sparse, idx, idx, int, const double*, const double*, const double*,
                    double*, double*, double*) nogil
        void diagonal(abf_sparse, idx, double*) nogil
        void add_terms(abf_sparse, idx, int, const double*, double*, double*) nogil
        void subset_of_rows(abf_sparse, idx, const int32_t*, abf_subset) nogil
        void subset_of_columns(abf_sparse, idx, const idx*, idx, idx*, abf_subset) nogil

    const abf_sparse_kernels* abf_sparse_kernels_for(int, int, int)
    void abf_subset_gram(abf_subset, idx, const double*, idx, double*, idx)
    void abf_subset_pack(abf_subset, idx, const double*, const double*, int, void*, idx)
    void abf_fold_gram(idx, double*, idx)

    void abf_project_simplex(idx, const double*, const double*, double, idx*, double*)
    double abf_project_box_hyperplane(idx, const double*, const double*, const double*,
                                      const double*, const double*, double, idx*, double*)
    void abf_isotonic(idx, double*, const double*, double*, idx*)

    ctypedef struct abf_keyed:
        double key
        idx index

    void abf_sort(idx, abf_keyed*, abf_keyed*)
    double abf_kth_largest(idx, double*, idx)
    void abf_total_variation(idx, const double*, double, const double*, double*, double*)
    uint64_t abf_random(uint64_t*)
    void abf_add_exactly(double, double, double*, double*)
    void abf_add_term(double, double, double*, double*, idx)
