"""Quantiles of the progression of diabetes against body mass, as splines that never fall.

The data are from Efron, Hastie, Johnstone and Tibshirani (2004), as shipped with scikit-learn.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.preprocessing import SplineTransformer

import abfcore as abf

X, y = load_diabetes(return_X_y=True, scaled=False)
mass, grid = X[:, [2]], np.linspace(18, 42, 100)[:, None]
splines = SplineTransformer(n_knots=6).fit(mass)
basis = splines.transform(mass)
smoothness = abf.Composed(abf.L1(0.5), np.diff(np.eye(basis.shape[1]), 2, axis=0))

curves, share_below = {}, {}
for quantile in 0.05, 0.25, 0.5, 0.75, 0.95:
    # The loss of y - basis @ x at a quantile is that of basis @ x - y at 1 - quantile.
    loss = abf.Composed(abf.Shifted(abf.Pinball(1 - quantile), y), basis)
    result = abf.minimize(None, loss + smoothness + abf.Monotone())
    curves[quantile] = splines.transform(grid) @ result.x
    share_below[quantile] = np.mean(y < basis @ result.x)

figure, ax = plt.subplots(layout="constrained")
ax.fill_between(grid[:, 0], curves[0.05], curves[0.95], color="C0", alpha=0.15, label="5% to 95%")
ax.fill_between(grid[:, 0], curves[0.25], curves[0.75], color="C0", alpha=0.3, label="25% to 75%")
ax.plot(mass, y, ".", color="gray", markersize=3)
ax.plot(grid, curves[0.5], label="median")
ax.set(xlabel="body mass index", ylabel="progression after a year")
ax.legend(loc="lower right")
figure.savefig("quantile_bands.png")
