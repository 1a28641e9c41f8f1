"""Completes a low-rank matrix from 40% of its entries with the nuclear norm."""

import matplotlib.pyplot as plt
import numpy as np

import abfcore as abf

t = np.linspace(0, 1, 60)
truth = sum(np.outer(np.sin(3 * k * t + k), np.cos(5 * k * t)) / k for k in (1, 2, 3))
seen = np.random.default_rng(0).random(truth.shape) < 0.4


def misfit(x):
    residual = seen * (x - truth)
    return np.sum(residual**2) / 2, residual


result = abf.minimize(abf.Smooth(misfit), abf.Nuclear(0.05), np.zeros(truth.shape))

figure, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
rank = np.linalg.matrix_rank(result.x, 1e-6)
panels = {
    "rank 3": truth,
    "seen": np.where(seen, truth, np.nan),
    f"completed, rank {rank}": result.x,
}
for ax, (title, entries) in zip(axes, panels.items(), strict=True):
    ax.imshow(entries, vmin=truth.min(), vmax=truth.max())
    ax.set(title=title, xlabel="column", ylabel="row")
figure.savefig("matrix_completion.png")
