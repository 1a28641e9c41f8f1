# The best intercept for the product A x. Each routine leaves the loss evaluated there.

cdef struct Totals:  # over the rows
    double value, magnitude  # the second is that of the slopes
    double curvature  # of one output

cdef struct LossJob:
    LinearModel* model
    Totals totals[MAX_PARTS]


cdef void loss_part(void* context, int part, idx first, idx end) noexcept nogil:
    """A block at a time, which stays in the cache for its sums."""
    cdef LinearModel* self = (<LossJob*> context).model
    cdef idx m = self.loss.rows, outputs = self.loss.outputs, count, start, output, i
    cdef double* imbalance = self.imbalance + part * outputs
    cdef Totals totals = Totals(0, 0, 0)
    cdef double intercept
    clear(outputs, imbalance)
    while first < end:
        count = min(INTERCEPT_BLOCK, end - first)
        for output in range(outputs):
            intercept, start = self.base.last.intercept[output], output * m + first
            for i in range(start, start + count):
                self.eta[i] = self.product[i] + intercept
        totals.value += self.loss.evaluate(&self.loss, first, count, self.eta, self.slope,
                                           self.curvature)
        for output in range(outputs):
            imbalance[output] += total(count, self.slope + output * m + first)
            totals.magnitude += absolute_sum(count, self.slope + output * m + first)
        totals.curvature += total(count, self.curvature + first)
        first += count
    (<LossJob*> context).totals[part] = totals


cdef Totals loss_at_intercept(LinearModel* self) noexcept nogil:
    """Also sets `imbalance`."""
    cdef idx m = self.loss.rows, outputs = self.loss.outputs
    cdef Split split = split_work(self.base.env, machine.loss_row * m * outputs, 0, m)
    cdef int part
    cdef LossJob job
    job.model = self
    run_parts(loss_part, &job, m, split)
    cdef Totals totals = job.totals[0]
    for part in range(1, split.parts):
        totals.value += job.totals[part].value
        totals.magnitude += job.totals[part].magnitude
        totals.curvature += job.totals[part].curvature
        add_scaled(outputs, 1, self.imbalance + part * outputs, self.imbalance)
    return totals


cdef double typical_product(LinearModel* self, idx output) noexcept nogil:
    """The median of three rows, as an outlier would carry the mean away."""
    cdef idx m = self.loss.rows
    cdef const double* row = self.product + output * m
    return max(min(row[0], row[m - 1]), min(max(row[0], row[m - 1]), row[m // 2]))


cdef void restart_intercepts(LinearModel* self) noexcept nogil:
    """At what centres each output, or at 0 if those rows are the far ones."""
    cdef double* intercept = self.base.last.intercept
    cdef idx k
    clear(self.loss.outputs, intercept)
    cdef double at_zero = loss_at_intercept(self).value
    for k in range(self.loss.outputs):
        intercept[k] = -typical_product(self, k)
    if loss_at_intercept(self).value > at_zero:
        clear(self.loss.outputs, intercept)


cdef bint is_rounding(LinearModel* self, double error, double terms, double most,
                      const double* sensitivity) noexcept nogil:
    """Of these terms and of the products, which add at most `most`. Those count row by row, as a
    huge one that has saturated its row rounds no slope."""
    return error <= DBL_EPSILON * (terms + most) < INFINITY and error <= DBL_EPSILON * (
        terms + kernels.absolute_dot(self.loss.rows * self.loss.outputs, sensitivity, self.product))


cdef double fit_one_intercept(LinearModel* self) noexcept nogil:
    """Newton's method on the derivative, kept inside a bracket of its root."""
    cdef idx m = self.loss.rows
    cdef double* intercept = self.base.last.intercept
    cdef double spread = largest_magnitude(m, self.product)
    if (fabs(intercept[0] + typical_product(self, 0)) > STRAY_ETA if self.loss.has_asymptote
            else DBL_EPSILON * self.last_spread > spread + 1):
        restart_intercepts(self)
    self.last_spread = spread
    cdef double low = -INFINITY, high = INFINITY, last_move = INFINITY
    cdef double radius = FIRST_RADIUS + fabs(intercept[0]) / RADIUS_GROWTH
    cdef double value, derivative, second, candidate, move
    cdef double growth = self.loss.curvature_growth
    cdef bint is_at_pole  # where a Newton step is short however far the root is
    cdef Totals totals
    cdef int attempt
    for attempt in range(MOST_INTERCEPT_STEPS):
        totals = loss_at_intercept(self)
        value, derivative, second = totals.value, self.imbalance[0], totals.curvature
        if (isnan(derivative) or not isfinite(spread)
                or (attempt > UNINTERRUPTED_STEPS
                    and interrupted(self.base.env, machine.loss_row * m))):
            break
        is_at_pole = self.loss.inside and derivative < -self.total_weight
        if isfinite(value) and not is_at_pole and is_rounding(
                self, fabs(derivative) / 2, totals.magnitude + second * fabs(intercept[0]),
                second * spread, self.curvature):
            self.base.last.exact = not self.loss.has_asymptote or (
                fabs(derivative) <= LOST_INTERCEPT * (totals.magnitude + self.total_weight))
            return value
        move = -derivative / second
        if growth and growth * move > -1:  # the root has a closed form
            move = log1p(growth * move) / growth
        if derivative > 0:
            high = intercept[0]
        else:
            low = intercept[0]
        candidate = intercept[0] + move
        if not (low < candidate < high
                and fabs(candidate - intercept[0]) <= min(radius, last_move / 2)):
            if isfinite(high - low):
                candidate = low + (high - low) / 2
            else:
                candidate = intercept[0] - copysign(radius, derivative)
                radius *= RADIUS_GROWTH
        if not low < candidate < high:  # the bracket has closed
            self.base.last.exact = fabs(derivative) <= BALANCED * (totals.magnitude + second)
            return value
        last_move = fabs(candidate - intercept[0])
        intercept[0] = candidate
    self.base.last.exact = False
    return loss_at_intercept(self).value


cdef bint factor_intercept_hessian(LinearModel* self, const double* state,
                                   const double* diagonal, double shift) noexcept nogil:
    """Factors 1' (Hessian + diagonal) 1 + shift, which has a row per output."""
    cdef idx m = self.loss.rows, outputs = self.loss.outputs, j
    cdef double* hessian = self.intercept_hessian
    cdef double* v = scratch(self.base.env, &self.row_buffer, m)
    cdef double trace = 0
    if not v:
        return False
    self.loss.intercept_hessian(&self.loss, state, v, hessian)
    for j in range(outputs):
        if diagonal:
            hessian[j * outputs + j] += total(m, diagonal + j * m)
        trace += hessian[j * outputs + j]
    for j in range(outputs):
        hessian[j * outputs + j] += shift + JOINT_SHIFT * trace + 1e-300
    return cholesky(self.base.env, outputs, hessian, outputs)


cdef void remove_mean(idx n, double* v) noexcept nogil:
    """The first entry goes first, or the rounding of a huge mean would stay in all of them."""
    cdef double first = v[0]
    cdef idx k
    for k in range(n):
        v[k] -= first
    cdef double mean = total(n, v) / n
    for k in range(n):
        v[k] -= mean


cdef double fit_intercepts(LinearModel* self) noexcept nogil:
    """From the last ones. If those are out of reach, from what centres each output."""
    remove_mean(self.loss.outputs, self.base.last.intercept)
    cdef Totals totals = loss_at_intercept(self)
    if totals.value <= STRAY_LOSS * self.total_weight:
        totals.value = step_intercepts(self, totals)
        if self.base.last.exact or halted(self.base.env):
            return totals.value
    restart_intercepts(self)
    remove_mean(self.loss.outputs, self.base.last.intercept)
    self.base.last.exact = True
    return step_intercepts(self, loss_at_intercept(self))


cdef double step_intercepts(LinearModel* self, Totals totals) noexcept nogil:
    """Levenberg-Marquardt steps, for a loss that couples its outputs. The intercepts sum to 0."""
    cdef idx m = self.loss.rows, outputs = self.loss.outputs, k
    cdef double* intercept = self.base.last.intercept
    cdef double* move = self.intercept_hessian + outputs * outputs
    cdef double spread = largest_magnitude(m * outputs, self.product)
    cdef Totals trial
    cdef double imbalance, level, rise, radius = FIRST_RADIUS
    for _ in range(MOST_JOINT_STEPS):
        imbalance = largest_magnitude(outputs, self.imbalance)
        level = 1 + largest_magnitude(outputs, intercept)
        if is_rounding(self, imbalance / 4, level * totals.magnitude, spread * totals.magnitude,
                       self.slope):
            self.base.last.exact = imbalance <= LOST_INTERCEPT * self.total_weight
            return totals.value
        if not isfinite(totals.value) or interrupted(self.base.env,
                                                     machine.loss_row * m * outputs * outputs):
            break
        if not factor_intercept_hessian(self, self.curvature, NULL, imbalance / radius):
            break
        for k in range(outputs):
            move[k] = -self.imbalance[k]
        cholesky_solve(outputs, self.intercept_hessian, move)
        remove_mean(outputs, move)
        add_scaled(outputs, 1, move, intercept)
        trial = loss_at_intercept(self)
        rise = trial.value - totals.value * (1 + JOINT_RISE)
        if rise <= 0 or is_rounding(self, rise / 16, level * totals.magnitude,
                                    spread * totals.magnitude, self.slope):
            totals = trial
            radius *= TRUST_GROWTH
        else:
            add_scaled(outputs, -1, move, intercept)
            totals = loss_at_intercept(self)
            radius = largest_magnitude(outputs, move) / TRUST_GROWTH
    self.base.last.exact = False
    return totals.value
