# Brings a problem to one form, however it was written: one `Smooth`, one `Prox`, and settings with
# their defaults. It chooses no method.
#
# - Sums and multiples of smooth terms become one f, whose intercept is minimised out and whose
#   columns with a large mean are centred (smooth.pxd).
# - The parts of g that have an exact prox together are merged (sums.pxd).
# - A plain ridge beside one other part of g moves to f, as that leaves g an exact prox.

from abfcore.capi cimport abf_options, abf_term
from abfcore._core.kernels cimport idx
from abfcore._core.problem cimport Problem


# Returns an error code. The struct starts zeroed, apart from env_init. g and options may be null.
cdef int normalise(Problem* p, const abf_term* f, const abf_term* g, idx size,
                   const abf_options* options) noexcept nogil
# Sets the factor on g. Returns whether that has changed f, through a ridge that came from g.
cdef bint rescale_problem(Problem* p, double scale) noexcept nogil
