# The negative log partial likelihood. `curvature` holds eta.
#
# At a time with event weight d, let R be the sum of w exp(eta) over those at risk and T over
# those with an event. It adds (d / q) * sum over l < q of log(R - T l / q), less the weighted
# eta of the events. Breslow's ties have q = 1. For Efron's, q counts the rows with an event,
# whatever their weights, as in R's coxph.

cdef struct Cox:
    RiskSets sets
    double* event
    double* start  # these two may be null
    double* strata
    abf_keyed* order
    bint is_breslow


cdef double find_steps(EventTime* time, bint with_value) noexcept nogil:
    """Leaves R in `others`. Returns the time's value, less d log R."""
    cdef Hazard others = time.others
    cdef EfronSums sums
    add_hazard(&time.others, time.tied)
    cdef Hazard risk = time.others
    cdef double inverse = 1 / risk.value, step = time.events * inverse
    cdef double change = risk.change * inverse
    if time.terms == 1:
        time.step = time.tied_step = Hazard(-risk.level, step, -step * change)
        return 0
    cdef Hazard tied = at_level(time.tied, risk.level)
    cdef double tied_change = tied.change * inverse
    efron_sums(at_level(others, risk.level).value * inverse, tied.value * inverse, time.terms,
               with_value, &sums)
    time.step = Hazard(-risk.level, step * sums.inverse[0], step * (
        tied_change * sums.inverse_square[1] - change * sums.inverse_square[0]))
    time.tied_step = Hazard(
        -risk.level, time.step.value - step * sums.inverse[1], time.step.change - step * (
            tied_change * sums.inverse_square[2] - change * sums.inverse_square[1]))
    return time.events * sums.logs


cdef double cox_pass(Loss* self, const double* eta, const double* v, double* out) noexcept nogil:
    """The value, with the gradient in out; or, given v, the Hessian times v."""
    cdef RiskSets* sets = &(<Cox*> self.state).sets
    cdef const Span* span
    cdef Hazard risk, exposure
    cdef double value = 0, weight, hazard, level
    cdef idx g, i
    for i in range(self.rows):
        out[i] = level_of(eta[i])
    kernels.exponentials(self.rows, eta, out, out)
    clear_risks(sets)
    for i in range(self.rows):
        level, hazard = level_of(eta[i]), weight_of(self, i) * out[i]
        enter_risk(sets, &sets.spans[i], Hazard(level, hazard, hazard * v[i] if v else 0))
    sum_risks(sets)
    for g in range(sets.count):
        value += find_steps(&sets.times[g], not v)
    sum_steps(sets)
    for i in range(self.rows):
        span, weight, level = &sets.spans[i], weight_of(self, i), level_of(eta[i])
        exposure = at_level(exposure_of(sets, span), -level)
        if v:
            out[i] *= weight * (v[i] * exposure.value + exposure.change)
            continue
        if span.has_event:
            risk = sets.times[span.end].others
            value += weight * (log(risk.value / out[i]) + (risk.level - level))
        out[i] = weight * (out[i] * exposure.value - span.has_event)
    return value


cdef double cox_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                         double* curvature) noexcept nogil:
    copy(self.rows, eta, curvature)
    return cox_pass(self, eta, NULL, slope)


cdef void cox_hessian_product(Loss* self, idx first, idx count, const double* eta, const double* v,
                              double* out) noexcept nogil:
    cox_pass(self, eta, v, out)


cdef bint cox_baseline(Loss* self, double* out) noexcept nogil:
    cdef RiskSets* sets = &(<Cox*> self.state).sets if self.evaluate == cox_evaluate else NULL
    cdef const EventTime* time
    cdef idx i
    if sets:
        for i in range(self.rows):
            out[i] = -INFINITY
            if sets.spans[i].has_event:
                time = &sets.times[sets.spans[i].end]
                out[i] = log(weight_of(self, i) / time.others.value) - time.others.level
    return sets != NULL


cdef void find_risk_sets(Loss* self, const double* time) noexcept nogil:
    """A row without weight keeps an empty span."""
    cdef Cox* cox = <Cox*> self.state
    cdef abf_keyed* order = cox.order
    cdef idx i, count = 0, first = 0
    for i in range(self.rows):
        if weight_of(self, i) > 0:
            order[count].key, order[count].index = time[i], i
            count += 1
    sort_keyed(count, order, order + self.rows)
    for i in range(count):
        order[i].key = cox.strata[order[i].index] if cox.strata else 0
    if cox.strata:
        sort_keyed(count, order, order + self.rows)  # which is stable
    cox.sets.count = 0
    for i in range(1, count + 1):
        if i == count or order[i].key != order[first].key:
            add_stratum(&cox.sets, order + first, i - first, cox.start, time, cox.event)
            first = i


cdef int cox_set_target(Loss* self, const double* times) noexcept nogil:
    cdef Cox* cox = <Cox*> self.state
    cdef EventTime* time
    cdef EfronSums sums
    cdef double lightest = INFINITY, all_events = 0, weight
    cdef idx i
    if cox.start:
        for i in range(self.rows):
            if not cox.start[i] < times[i]:
                return reject(self.env, "start", "must be earlier than time in every row")
    find_risk_sets(self, times)
    for i in range(self.rows):
        weight = weight_of(self, i)
        lightest = min(lightest, weight or INFINITY)
        if cox.sets.spans[i].has_event:
            time = &cox.sets.times[cox.sets.spans[i].end]
            time.events += weight
            time.terms = 1 if cox.is_breslow else time.terms + 1
    # R >= T >= d exp(mean eta of the events), by Jensen's inequality.
    self.floor = 0
    for i in range(cox.sets.count):
        time = &cox.sets.times[i]
        all_events += time.events
        efron_sums(0, time.events, time.terms, True, &sums)
        self.floor += time.events * sums.logs
    self.max_curvature = all_events / (2 * lightest)
    return 0


cdef void init_cox(Loss* self, Params* params) noexcept nogil:
    cdef Cox* cox = <Cox*> allocate(self.env, 1, sizeof(Cox))
    self.target_name = "time"
    cdef const double* event = exact_param(params, "event", self.rows, FINITE, True)
    cdef double ties = scalar_param(params, "ties", 0, FINITE)
    cdef idx i
    if not is_index(ties, 2):
        reject(self.env, "ties", "must be 0 (Efron) or 1 (Breslow)")
    if self.env.error.code:
        return
    cox.event = doubles(self.env, self.rows)
    cox.order = <abf_keyed*> allocate(self.env, 2 * self.rows, sizeof(abf_keyed))
    cox.sets.spans = <Span*> allocate(self.env, self.rows, sizeof(Span))
    cox.sets.times = <EventTime*> allocate(self.env, count_nonzero(self.rows, event) + 1,
                                           sizeof(EventTime))
    if find_param(params, "strata"):
        cox.strata = array_param(params, "strata", 0, FINITE, self.rows, 1)
    if find_param(params, "start"):
        cox.start = array_param(params, "start", 0, BOUND, self.rows, 1)
        cox.sets.tree = <Hazard*> allocate(self.env, 2 * self.rows, sizeof(Hazard))
    if self.env.error.code:
        return
    cox.is_breslow = ties == 1
    for i in range(self.rows):
        if not is_index(event[i], 2):
            reject(self.env, "event", "must hold only 0 (censored) and 1 (event)")
        cox.event[i] = event[i]
    self.state = cox
    self.evaluate = cox_evaluate
    self.set_target = cox_set_target
    self.hessian_product = cox_hessian_product
    self.couples_rows = True
    self.has_asymptote = True
