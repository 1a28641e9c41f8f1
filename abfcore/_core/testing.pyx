"""The hooks of tests and benchmarks, and parts of the core on their own.

Wheels leave this module out. Nothing here checks its arguments.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memset

from abfcore.capi cimport ABF_COLUMN_MAJOR, ABF_CSC, ABF_CSR, ABF_INT32, ABF_ROW_MAJOR, abf_matrix
from abfcore._core.kernels cimport idx
from abfcore._core.support cimport (
    Env, begin_sharing, cholesky, doubles, end_sharing, env_free, env_init, hooks, invert_definite,
)
from abfcore._core.matrix cimport GramRequest, Matrix, make_matrix
from abfcore._core.ldl cimport Cliques, Ldl, entry_at, ldl_analyse, ldl_clear, ldl_factor, ldl_solve
from abfcore._core.factor cimport (
    Factor, Hessian, factor_afresh, factor_append, factor_delete, factor_init, factor_reserve,
    factor_solve,
)
from abfcore._core.certificate cimport Findings, is_enough
from abfcore._core.selection cimport (
    Evidence, WorkingSet, adopt_choice, choose_features, working_set_init,
)


cdef bytes switched_off = b""  # which owns the hook's characters


def switch_off(str heuristic):
    """For all solves from now on; None for none. Returns whether any asked for the last one."""
    global switched_off
    cdef bint was_asked = hooks.was_asked
    hooks.switched_off, hooks.was_asked = NULL, False
    if heuristic:
        switched_off = heuristic.encode()
        hooks.switched_off = switched_off
    return was_asked


def limit_allocations(idx count):
    """Fails every allocation after `count`, or none if that is negative. Returns what was left of
    the previous limit."""
    left, hooks.allocations_left = hooks.allocations_left, count
    return left


def passes(Findings found, double tol, bint is_stuck):
    return is_enough(&found, tol, is_stuck)


cdef double* address_of(array):
    return <double*> <size_t> array.ctypes.data


@cython.auto_pickle(False)
cdef class Probe:
    cdef Env env

    def __cinit__(self, *arguments):
        env_init(&self.env)

    def __dealloc__(self):
        end_sharing(&self.env)
        env_free(&self.env)

    cdef double* hold(self, values) except NULL:
        cdef double* held = doubles(&self.env, len(values))
        if not held:
            raise MemoryError
        for i, value in enumerate(values):
            held[i] = value
        return held

    cdef idx* hold_indices(self, values) except NULL:
        cdef idx* held = <idx*> self.hold(values)
        for i, value in enumerate(values):
            held[i] = value
        return held


@cython.auto_pickle(False)
cdef class GramProbe(Probe):
    """Of a contiguous float64 array, or such a CSR or CSC array with 32-bit indices."""

    cdef Matrix* matrix
    cdef Matrix* selection
    cdef object stored

    def __init__(self, stored):
        cdef abf_matrix spec
        memset(&spec, 0, sizeof(spec))
        self.stored = stored
        spec.size, (spec.rows, spec.columns) = sizeof(spec), stored.shape
        if hasattr(stored, "indptr"):
            spec.format, spec.stored = ABF_CSR if stored.format == "csr" else ABF_CSC, stored.nnz
            spec.values, spec.index_type = address_of(stored.data), ABF_INT32
            spec.indices, spec.indptr = address_of(stored.indices), address_of(stored.indptr)
        else:
            spec.format = ABF_ROW_MAJOR if stored.flags.c_contiguous else ABF_COLUMN_MAJOR
            spec.values = address_of(stored)
        self.matrix = make_matrix(&self.env, &spec, "A")

    def select(self, columns):
        self.selection = self.matrix.select(self.matrix, self.hold_indices(columns), len(columns),
                                            0)

    def gram(self, weights, centre, idx first, bint single, out):
        cdef GramRequest request = GramRequest(
            self.hold(weights), self.hold(centre), sum(weights), self.hold([1] * len(centre)),
            first, single, address_of(out), len(centre))
        self.selection.gram(self.selection, &request)


@cython.auto_pickle(False)
cdef class CholeskyProbe(Probe):
    """Both work in place, on a float64 array stored by rows."""

    def factor(self, matrix):
        begin_sharing(&self.env)
        return cholesky(&self.env, len(matrix), address_of(matrix), matrix.shape[1])

    def invert(self, matrix):
        return invert_definite(&self.env, len(matrix), address_of(matrix))


@cython.auto_pickle(False)
cdef class FactorProbe(Probe):
    """Of kron(gram, identity(copies)) + diag(extra)."""

    cdef Factor factor
    cdef Hessian hessian

    def __init__(self, gram, idx copies, extra):
        factor_init(&self.factor, &self.env, len(extra))
        self.hessian = Hessian(self.hold(gram.ravel()), len(gram), copies, self.hold(extra), 1,
                               self.hold(gram.diagonal().repeat(copies)))

    def afresh(self, members):
        return factor_reserve(&self.factor, len(members)) and factor_afresh(
            &self.factor, &self.hessian, self.hold_indices(members), len(members))

    def append(self, idx coordinate):
        return factor_reserve(&self.factor, self.factor.count + 1) and factor_append(
            &self.factor, &self.hessian, coordinate)

    def delete(self, idx position):
        factor_delete(&self.factor, position)

    def solve(self, v):
        cdef double* held = self.hold(v)
        factor_solve(&self.factor, held)
        return [held[i] for i in range(self.factor.count)]

    def state(self):
        """The members, and the shift."""
        return [self.factor.members[i] for i in range(self.factor.count)], self.factor.shift


@cython.auto_pickle(False)
cdef class LdlProbe(Probe):
    """Of a matrix with these cliques. Its entries are triples, from one triangle."""

    cdef Ldl factor

    def analyse(self, idx size, cliques, double most_entries):
        members = [member for clique in cliques for member in clique]
        cdef Cliques held = Cliques(len(cliques), <idx*> doubles(&self.env, len(cliques) + 1),
                                    <int32_t*> self.hold(members))
        for k, clique in enumerate(cliques):
            held.starts[k + 1] = held.starts[k] + len(clique)
        for k, member in enumerate(members):
            held.members[k] = member
        if ldl_analyse(&self.factor, &self.env, size, &held, NULL, most_entries, INFINITY):
            return self.factor.entries

    def solve(self, entries, signs, b):
        cdef const idx* place = self.factor.place
        cdef double* v = self.hold(b)
        ldl_clear(&self.factor)
        for i, j, value in entries:
            entry_at(&self.factor, place[i], place[j])[0] = value
        for i in range(len(b)):
            self.factor.sign[place[i]], v[place[i]] = signs[i], b[i]
        ldl_factor(&self.factor)
        ldl_solve(&self.factor, v)
        return [v[place[i]] for i in range(len(b))]


@cython.auto_pickle(False)
cdef class WorkingSetProbe(Probe):
    cdef WorkingSet set

    def __init__(self, idx total, idx width, blocks):
        working_set_init(&self.set, &self.env, total, width,
                         self.hold_indices(blocks) if blocks else NULL, max(blocks, default=-1) + 1)

    def update(self, x, subgradient, excess, norms, pinned, idx least_size, bint costly,
               idx leaps_below=0, bint may_round_up=False):
        """Whether it was settled, its features, and the old positions of those that stayed."""
        cdef Evidence evidence = Evidence(
            self.hold(x), self.hold(subgradient), self.hold(excess), self.hold(norms),
            self.hold_indices(pinned), len(pinned), least_size, leaps_below, costly,
            may_round_up)
        cdef bint settled = choose_features(&self.set, &evidence)
        adopt_choice(&self.set)
        return (settled, [self.set.features[i] for i in range(self.set.count)],
                [self.set.kept[i] for i in range(self.set.kept_count)])
