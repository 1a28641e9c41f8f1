# A matrix knows products, column sums and column subsets. It knows no loss.

cdef struct GramRequest:
    # Rows first.. of (A - centre)' diag(weights) (A - centre), up to the diagonal.
    const double* weights  # null: ones
    const double* centre  # null: zeros. Otherwise the weighted column means.
    double total_weight
    const double* norms  # rough column norms, to keep single precision in range
    idx first
    bint single  # single precision is enough
    double* out
    idx stride

cdef struct Matrix:
    Env* env
    idx rows, columns
    double epsilon  # relative rounding of a product
    double cost  # of one product
    idx block_rows  # the best number of rows per product; CSC and operators take only all
    bint shares_rows  # threads may each take a range of rows
    bint centres_entries  # `gram` subtracts the centre before it multiplies
    bint by_rows  # stored row by row
    double cheap_columns  # a Gram matrix of this order costs about as much as a product

    # Announces the vectors of the products to come. May be null.
    void (*focus)(Matrix*, const double* x, idx planes) noexcept nogil
    # out += A[first:first + count] @ x, and out += A[first:first + count].T @ r
    void (*multiply)(Matrix*, const double* x, idx first, idx count, double* out) noexcept nogil
    void (*adjoint)(Matrix*, const double* r, idx first, idx count, double* out) noexcept nogil
    # The adjoint of one block and the product of the next at once, so that memory never waits.
    # Returns False if it did neither. May be null.
    bint (*overlap)(Matrix*, const double* r, idx first, double* out, const double* x,
                    double* next_out) noexcept nogil

    # The rest is null for an operator.
    # squares = weights @ (A - centre)**2 and products = A.T @ v, in one pass
    void (*survey)(Matrix*, const double* weights, const double* centre, const double* v,
                   double* squares, double* products) noexcept nogil
    # A[:, columns]. It borrows `columns`, and is valid until the next call. `reused` says that
    # it will be read many times.
    Matrix* (*select)(Matrix*, const idx* columns, idx count, bint reused) noexcept nogil
    void (*diagonal)(Matrix*, double* out) noexcept nogil
    # These three are called on the result of `select`. `gram` says if it used single precision.
    bint (*gram)(Matrix*, const GramRequest*) noexcept nogil
    double (*gram_cost)(Matrix*, idx first) noexcept nogil
    # Rows of (A - centre) * row_scale * column_scale, in the matrix's own orientation.
    void (*pack)(Matrix*, idx first, idx count, const double* centre, const double* row_scale,
                 const double* column_scale, bint single, void* out, idx lead) noexcept nogil


cdef int threads_for(Matrix* self, double work) noexcept nogil:
    if work < 1e6:  # starting a thread costs about 5e4
        return 1
    return <int> max(1.0, min(<double> min(thread_limit(), self.env.max_threads), work / 5e5,
                              self.rows / 16.0))


cdef void mirror_rows(double* matrix, idx stride, idx first, idx count) noexcept nogil:
    """Copies rows first.. of the lower triangle to the upper one, in tiles that fit the cache."""
    cdef idx top = first, i, j
    while top < count:
        for j in range(min(top + 16, count)):
            for i in range(max(top, j + 1), min(top + 16, count)):
                matrix[j * stride + i] = matrix[i * stride + j]
        top += 16


cdef void read_row(Matrix* self, idx row, double* out) noexcept nogil:
    """For a matrix that takes ranges of rows, as any result of `select` does."""
    cdef double one = 1
    clear(self.columns, out)
    self.adjoint(self, &one, row, 1, out)
