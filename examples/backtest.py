"""Trades 300 simulated assets for five years, with and without regard to the cost of trading."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import abfcore as abf

rng = np.random.default_rng(0)
assets, months, fee = 300, 60, 0.008
exposures = np.r_[0.04 + 0.01 * rng.normal(size=(1, assets)), 0.015 * rng.normal(size=(9, assets))]
own_risk = rng.uniform(0.04, 0.1, assets)
risk = sp.vstack([exposures, sp.diags_array(own_risk)]).tocsr()  # |risk @ x| is the volatility
edge = np.zeros((months, assets))
for month in range(months):  # each asset's expected return fades, and is renewed
    edge[month] = 0.7 * edge[month - 1] + 0.002 * rng.normal(size=assets)
forecasts = 0.006 + edge
returns = forecasts + rng.normal(size=(months, risk.shape[0])) @ risk

limits = abf.Simplex() + abf.Box(0, 0.02) + abf.Composed(abf.L2Ball(0.038), risk)


def backtest(expected_fee):
    """The wealth after each month, and the share of it that was traded."""
    held, wealth, traded = np.full(assets, 1 / assets), [1.0], []
    solver = abf.Solver(abf.Linear(-forecasts[0]), limits)
    for forecast, gain in zip(forecasts, returns, strict=True):
        solver.update(abf.Linear(-forecast), limits + abf.Shifted(abf.L1(expected_fee), held))
        weights = solver.solve().x
        traded.append(abs(weights - held).sum())
        wealth.append(wealth[-1] * (1 + weights @ gain - fee * traded[-1]))
        held = weights * (1 + gain) / (1 + weights @ gain)
    return np.array(wealth), np.array(traded)


# A position is held for some months, so each month bears only a part of its fee.
runs = {"minds the fee": backtest(fee / 2), "ignores the fee": backtest(0.0)}
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for label, (wealth, traded) in runs.items():
    left.plot(wealth, label=label)
    right.plot(1 + np.arange(months), 100 * traded)
left.set(xlabel="month", ylabel="wealth after fees")
left.legend()
right.set(xlabel="month", ylabel="traded, % of wealth", ylim=0)
figure.savefig("backtest.png")
