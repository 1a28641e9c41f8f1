# The negative log partial likelihood with Efron's ties. `curvature` holds eta.
#
# At a time with event weight d, let R be the sum of w exp(eta) over those at risk and T over
# those with an event. It adds (d / q) * sum over l < q of log(R - T l / q), less the weighted
# eta of the events. q = d if all weights are whole, so that they act as repeated rows;
# otherwise q counts the events. Sums are kept relative to the largest eta at risk.

cdef struct Tie:
    idx start, end
    double events, terms  # d and q
    double shift
    double shared, own, shared_change, own_change  # sums of 1 / (...) and (l / q) / (...)

cdef struct Cox:
    double* event
    abf_keyed* order
    Tie* ties
    idx tie_count
    bint whole_weights


cdef double cox_pass(Loss* self, const double* eta, const double* v, double* out) noexcept nogil:
    """The value, with the gradient in out; or, given v, the Hessian times v."""
    cdef Cox* cox = <Cox*> self.state
    cdef Tie* tie
    cdef EfronSums sums
    cdef idx g, p, i
    cdef double value = 0, shift = -INFINITY, risk = 0, risk_change = 0
    cdef double top, tied, tied_change, hazard, change
    for g in range(cox.tie_count - 1, -1, -1):
        tie = &cox.ties[g]
        top = shift
        for p in range(tie.start, tie.end):
            top = max(top, eta[cox.order[p].index])
        if top > shift:
            risk *= exp(shift - top)
            risk_change *= exp(shift - top)
        shift = tie.shift = top
        tied = tied_change = 0
        for p in range(tie.start, tie.end):
            i = cox.order[p].index
            out[i] = hazard = weight_of(self, i) * exp(eta[i] - shift)
            change = hazard * v[i] if v else 0
            risk_change += change
            if not cox.event[i]:
                risk += hazard
            else:
                tied += hazard
                tied_change += change
                value += weight_of(self, i) * (shift - eta[i])
        tie.shared = tie.own = tie.shared_change = tie.own_change = 0
        if tie.terms:
            efron_sums(risk, tied, tie.terms, not v, &sums)
            value += tie.events * sums.logs
            tie.shared = tie.events * sums.inverse[0]
            tie.own = tie.events * sums.inverse[1]
            tie.shared_change = tie.events * (tied_change * sums.inverse_square[1]
                                              - risk_change * sums.inverse_square[0])
            tie.own_change = tie.events * (tied_change * sums.inverse_square[2]
                                           - risk_change * sums.inverse_square[1])
        risk += tied

    cdef double exposure = 0, exposure_change = 0, decay, mine
    for g in range(cox.tie_count):
        tie = &cox.ties[g]
        decay = exp(tie.shift - cox.ties[g - 1].shift) if g else 0
        exposure = exposure * decay + tie.shared
        exposure_change = exposure_change * decay + tie.shared_change
        for p in range(tie.start, tie.end):
            i = cox.order[p].index
            mine = exposure - cox.event[i] * tie.own
            if v:
                out[i] *= v[i] * mine + exposure_change - cox.event[i] * tie.own_change
            else:
                out[i] = out[i] * mine - cox.event[i] * weight_of(self, i)
    return value


cdef double cox_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                         double* curvature) noexcept nogil:
    copy(self.rows, eta, curvature)
    clear(self.rows, slope)
    return cox_pass(self, eta, NULL, slope)


cdef void cox_curve(Loss* self, const double* eta, const double* v, double* out) noexcept nogil:
    clear(self.rows, out)
    cox_pass(self, eta, v, out)


cdef int cox_set_target(Loss* self, const double* time) noexcept nogil:
    cdef Cox* cox = <Cox*> self.state
    cdef Tie* tie = NULL
    cdef EfronSums sums
    cdef idx i, p, count = 0
    cdef double lightest = INFINITY, all_events = 0
    for i in range(self.rows):
        if weight_of(self, i) > 0:
            cox.order[count].key = time[i]
            cox.order[count].index = i
            count += 1
            lightest = min(lightest, weight_of(self, i))
    sort_keyed(count, cox.order, cox.order + self.rows)
    cox.tie_count = 0
    for p in range(count):
        if p == 0 or cox.order[p].key != cox.order[p - 1].key:
            tie = &cox.ties[cox.tie_count]
            cox.tie_count += 1
            memset(tie, 0, sizeof(Tie))
            tie.start = p
        tie.end = p + 1
        i = cox.order[p].index
        if cox.event[i]:
            tie.events += weight_of(self, i)
            tie.terms += weight_of(self, i) if cox.whole_weights else 1
    # R >= T >= d exp(mean eta of the events), by Jensen's inequality.
    self.floor = 0
    for p in range(cox.tie_count):
        tie = &cox.ties[p]
        all_events += tie.events
        if tie.terms:
            efron_sums(0, tie.events, tie.terms, True, &sums)
            self.floor += tie.events * sums.logs
    self.max_curvature = all_events / (2 * lightest)
    return 0


cdef void init_cox(Loss* self, Params* params) noexcept nogil:
    cdef Cox* cox = <Cox*> allocate(self.env, 1, sizeof(Cox))
    cdef const double* event = exact_param(params, "event", self.rows, FINITE, True)
    cdef idx i
    if self.env.error.code:
        return
    cox.event = doubles(self.env, self.rows)
    cox.order = <abf_keyed*> allocate(self.env, 2 * self.rows, sizeof(abf_keyed))
    cox.ties = <Tie*> allocate(self.env, self.rows, sizeof(Tie))
    if self.env.error.code:
        return
    cox.whole_weights = True
    for i in range(self.rows):
        if not is_index(event[i], 2):
            reject(self.env, "event", "must hold only 0 (censored) and 1 (event)")
        cox.event[i] = event[i]
        cox.whole_weights &= weight_of(self, i) == floor(weight_of(self, i))
    self.state = cox
    self.evaluate = cox_evaluate
    self.set_target = cox_set_target
    self.curve = cox_curve
    self.target_name = "time"
    self.couples_rows = True
    self.has_asymptote = True
