# A sum over lines, of which each part keeps its own copy.

cdef double MOST_BYTES_IN_COPIES = 64e6

cdef struct SharedSum:
    LineWork add
    void* context
    double* out
    double* copies
    idx size


cdef void add_part(void* context, int part, idx first, idx end) noexcept nogil:
    cdef SharedSum* self = <SharedSum*> context
    cdef double* out = self.copies + (part - 1) * self.size if part else self.out
    if part:
        clear(self.size, out)
    self.add(self.context, first, end - first, out)


cdef Split split_with_copies(Env* env, double work, double part_cost, idx items,
                             idx size) noexcept nogil:
    cdef double copying = 3 * machine.step_entry * size  # to clear one, and to add it up
    cdef Split split = split_work(env, work - copying, part_cost + copying, items)
    if 8.0 * size * (split.parts - 1) > MOST_BYTES_IN_COPIES:
        split.parts = 1 + <int> (MOST_BYTES_IN_COPIES / (8 * size))
        split.threads = min(split.threads, split.parts)
    return split


cdef void share_lines(Env* env, Buffer* workspace, double work, idx lines, LineWork add,
                      void* context, idx size, double* out) noexcept nogil:
    cdef Split split = split_with_copies(env, work, 0, lines, size)
    cdef SharedSum job = SharedSum(add, context, out, out, size)
    cdef int part
    if size and split.parts > 1:
        job.copies = scratch(env, workspace, (split.parts - 1) * size)
    if job.copies:
        run_parts(add_part, &job, lines, split)
        for part in range(1, split.parts):
            add_scaled(size, 1, job.copies + (part - 1) * size, out)
