"""The long-only efficient frontier of 40 simulated assets. One Solver serves every trade-off."""

import matplotlib.pyplot as plt
import numpy as np

import abfcore as abf

rng = np.random.default_rng(0)
exposure, own_risk = rng.uniform(0.3, 1.6, 40), rng.uniform(0.1, 0.3, 40)
covariance = 0.15**2 * np.outer(exposure, exposure) + np.diag(own_risk**2)
mean = 0.02 + 0.05 * exposure + 0.015 * rng.normal(size=40)

solver = abf.Solver(abf.Quadratic(covariance), abf.Simplex())
portfolios = np.array([solver.solve(-tau * mean).x for tau in np.geomspace(1e-3, 10, 60)])

figure, ax = plt.subplots(layout="constrained")
risk = np.sqrt(np.sum(portfolios @ covariance * portfolios, axis=1))
ax.plot(risk, portfolios @ mean, label="efficient frontier")
ax.plot(np.sqrt(np.diag(covariance)), mean, ".", label="assets")
ax.set(xlabel="standard deviation", ylabel="expected return")
ax.legend()
figure.savefig("efficient_frontier.png")
