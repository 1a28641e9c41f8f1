"""Each loss in NumPy: (eta, case) -> the value and its gradient in eta."""

import numpy as np
from scipy.special import expit, log_softmax, logsumexp, softmax, xlogy


def by_rows(function):
    def loss(eta, case):
        w = case.w.reshape(-1, *[1] * (eta.ndim - 1))
        values, slopes = function(np.where(w > 0, eta, 1), case.y, case.parameter)
        return np.sum(w * values), w * slopes

    return loss


def tweedie(eta, y, power):
    if power == 2:
        return eta - np.log(y) + y * np.exp(-eta) - 1, 1 - y * np.exp(-eta)
    rise, fall = np.exp((2 - power) * eta), y * np.exp((1 - power) * eta * (y > 0))
    least = y ** (2 - power) / ((1 - power) * (2 - power))
    return least - fall / (1 - power) + rise / (2 - power), rise - fall


def negative_binomial(eta, y, dispersion):
    size, share = 1 / dispersion, expit(eta + np.log(dispersion))
    value = (y + size) * (np.logaddexp(eta, np.log(size)) - np.log(y + size))
    return value + xlogy(y, y) - y * eta, (y + size) * share - y


def divergence(eta, y, background):
    mean = eta + background
    inside = (mean > 0) | ((y == 0) & (mean > -1e-12))
    mean = np.maximum(mean, 1e-300)
    return np.where(inside, mean - y + xlogy(y, y / mean), np.inf), 1 - y / mean


def multinomial(eta, case):
    logs, chosen = log_softmax(eta, axis=1), np.eye(eta.shape[1])[case.y.astype(int)]
    return -case.w @ (logs * chosen).sum(axis=1), case.w[:, None] * (np.exp(logs) - chosen)


def cox_by_risk_sets(eta, case):
    """With strata and late entry, from a table of each row's part in each event's risk set."""
    time, strata = abs(case.y), case.rows["strata"]
    events = np.flatnonzero(case.w * (case.y > 0))
    t = time[events, None]
    at_risk = (case.rows["start"] < t) & (t <= time) & (strata == strata[events, None])
    tied = at_risk & (case.y == t)
    count = tied[:, events].sum(axis=1)
    fraction = np.tril(tied[:, events], -1).sum(axis=1) / count * (not case.parameter)
    logs = eta - eta[events, None] + np.log(case.w * at_risk * (1 - tied * fraction[:, None]))
    shares = tied @ case.w / count
    value = shares @ logsumexp(logs, axis=1) + (shares - case.w[events]) @ eta[events]
    return value, shares @ softmax(logs, axis=1) - case.w * (case.y > 0)


def cox(eta, case):
    """Efron's form: tied events share their mean weight. y is the time, negative if censored."""
    if "start" in case.rows:
        return cox_by_risk_sets(eta, case)
    rows = np.flatnonzero(case.w)
    rows = rows[np.argsort(abs(case.y[rows]), kind="stable")]
    e, event = eta[rows] - eta[rows].max(), case.y[rows] > 0
    w = case.w[rows]
    hazard = w * np.exp(e.astype(np.longdouble))
    _, starts, tie = np.unique(abs(case.y[rows]), return_index=True, return_inverse=True)
    risk = np.cumsum(hazard[::-1])[::-1][starts]
    tied, count = np.add.reduceat(hazard * event, starts), np.bincount(tie, event)
    fraction = (np.cumsum(event) - 1 - (np.cumsum(count) - count)[tie]) / np.maximum(count[tie], 1)
    denominator = np.where(event, risk[tie] - fraction * tied[tie], 1)
    shares = event * (np.bincount(tie, w * event) / np.maximum(count, 1))[tie]
    exposure = np.cumsum(np.add.reduceat(shares / denominator, starts))[tie]
    exposure -= event * np.add.reduceat(shares * fraction / denominator, starts)[tie]
    slopes = (hazard * exposure - w * event).astype(float)
    value = float(shares @ np.log(denominator) - (w * event) @ e)
    return value, np.bincount(rows, slopes, len(eta))


LOSSES = {
    "LeastSquares": by_rows(lambda e, y, _: ((e - y) ** 2 / 2, e - y)),
    "Huber": by_rows(lambda e, y, d: ((c := np.clip(e - y, -d, d)) * (e - y - c / 2), c)),
    "Logistic": by_rows(lambda e, y, _: (np.logaddexp(0, -y * e), -y * expit(-y * e))),
    "SquaredHinge": by_rows(lambda e, y, _: ((h := np.maximum(0, 1 - y * e)) ** 2, -2 * y * h)),
    "Poisson": by_rows(lambda e, y, _: (np.exp(e) - y + xlogy(y, y) - y * e, np.exp(e) - y)),
    "Tweedie": by_rows(tweedie),
    "KullbackLeibler": by_rows(divergence),
    "Multinomial": multinomial,
    "Cox": cox,
    "NegativeBinomial": by_rows(negative_binomial),
}
