"""Fits a piecewise linear trend to Google's daily share price, as shipped with Matplotlib."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse
from matplotlib.cbook import get_sample_data

import abfcore as abf

days = get_sample_data("goog.npz")["price_data"]
y, n = np.log(days["adj_close"]), len(days)

second_differences = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
result = abf.minimize(abf.LeastSquares(None, y), abf.Composed(abf.L1(50.0), second_differences))
kinks = 1 + np.flatnonzero(abs(second_differences @ result.x) > 1e-9)

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
ax.plot(days["date"], y, color="silver", label="price")
ax.plot(days["date"], result.x, label="trend")
ax.plot(days["date"][kinks], result.x[kinks], "o", color="C0", label="change of slope")
ax.set(ylabel="log of the price in dollars")
ax.legend()
figure.savefig("trend_filtering.png")
