# The working set: the support of x and the features closest to joining it. It sees arrays only.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Env


# Others read up to `kept_count`.
cdef struct WorkingSet:
    idx* features  # those that stay keep their order, and new ones follow
    idx count
    idx* kept  # after `adopt_choice`: the old positions of those that stayed
    idx kept_count

    idx total, width  # features, and entries of x per feature
    const idx* block_of  # a label per feature, where features enter together; may be null
    idx block_count
    char* is_member
    char* is_wanted
    char* block_is_wanted
    idx* candidates  # scratch space, like the next two
    double* scores
    double* ranking

cdef struct Evidence:
    # Per entry of x.
    const double* x  # its nonzeros must be in the set; may be null
    const double* subgradient  # not 0 for a violator, which wants to move
    const double* excess  # positive if it is close to that, and larger the closer; inf to join
    const double* norms  # per feature
    const idx* pinned  # coordinates of the present set that must stay
    idx pinned_count
    idx least_size  # a smaller set would be no faster
    idx leaps_below  # a support; near the rank of f, new features displace old ones
    bint members_are_costly  # their Gram matrix lasts, so inactive ones stay while the set is small
    bint may_round_up  # to all features: one Gram matrix then serves the rest of the solve

# False, with the error set, if memory is short.
cdef bint working_set_init(WorkingSet* self, Env* env, idx total, idx width, const idx* block_of,
                           idx block_count) noexcept nogil
cdef void empty_set(WorkingSet* self) noexcept nogil
cdef void choose_all(WorkingSet* self) noexcept nogil
# Returns whether the choice is likely to be the last. If there are violators outside the present
# set, it takes at least one.
cdef bint choose_features(WorkingSet* self, const Evidence* evidence) noexcept nogil
# Makes the choice the set, which is then never empty. Returns whether that changed it.
cdef bint adopt_choice(WorkingSet* self) noexcept nogil
