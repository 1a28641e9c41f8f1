"""Rebalances 40 simulated assets under caps, sector bounds and a cost of turnover."""

import matplotlib.pyplot as plt
import numpy as np

import abfcore as abf

rng = np.random.default_rng(0)
names, sector = ["energy", "finance", "health", "retail", "tech"], np.arange(40) // 8
sectors = np.eye(5)[:, sector]
exposure, own_risk = rng.uniform(0.3, 1.6, 40), rng.uniform(0.1, 0.3, 40)
covariance = 0.15**2 * np.outer(exposure, exposure) + np.diag(own_risk**2)
mean = 0.05 * exposure + np.array([0.01, 0.03, 0.05, 0.03, 0.07])[sector] + rng.normal(0, 0.01, 40)
held = np.full(40, 1 / 40)

g = (
    abf.Simplex()
    + abf.Box(0, 0.06)
    + abf.Composed(abf.Box(0.1, 0.3), sectors)
    + abf.Shifted(abf.L1(0.005), held)
)
result = abf.minimize(abf.Quadratic(3 * covariance, -mean), g)
prices = result.multipliers[2]  # how much F falls per unit by which a sector's bounds move up

figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 4), width_ratios=(2, 1), layout="constrained"
)
left.bar(np.arange(40), 100 * result.x, color=[f"C{k}" for k in sector])
left.axhline(100 * held[0], color="black", linestyle=":", label="held")
left.axhline(6, color="black", linestyle="--", label="cap")
labels = [f"{name}\n{share:.0%}" for name, share in zip(names, sectors @ result.x, strict=True)]
left.set(xticks=3.5 + 8 * np.arange(5), xticklabels=labels, ylabel="weight, %", ylim=(0, 7))
left.legend(ncols=2, loc="upper left")
right.bar(names, 100 * prices, color=[f"C{k}" for k in range(5)])
right.axhline(0, color="black", linewidth=0.8)
right.set(title="shadow prices of the sector bounds", ylabel="basis points per 1% of weight")
figure.savefig("rebalancing.png")
