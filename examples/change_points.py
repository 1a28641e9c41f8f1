"""Finds the change points of a noisy series with total variation."""

import matplotlib.pyplot as plt
import numpy as np

import abfcore as abf

levels = np.repeat([0.0, 2, -1, 1], [120, 80, 150, 100])
series = levels + 0.5 * np.random.default_rng(0).standard_t(3, len(levels))

# The Huber loss keeps the heavy-tailed noise from being read as changes.
f = abf.Huber(None, series, delta=0.5)
result = abf.minimize(f, abf.TotalVariation(5))

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
ax.plot(series, ".", color="silver", label="series")
ax.plot(levels, "--", label="true level")
ax.plot(result.x, label="fitted level")
ax.set(xlabel="time", ylabel="value")
ax.legend()
figure.savefig("change_points.png")
