"""Two problems on data that ships with scikit-learn: one for the answer, one for the method."""

import time
from itertools import islice

import numpy as np
from sklearn.datasets import load_diabetes, load_digits

import abfcore as abf

print(
    "A lasso and an elastic net on the diabetes data of Efron, Hastie, Johnstone and Tibshirani\n"
)
data = load_diabetes()
f = abf.LeastSquares(data.data, data.target, intercept=True)
alpha = 0.1 * abf.max_scale(f, abf.L1(1))

for g in abf.L1(alpha), abf.ElasticNet(alpha, 0.5):
    start = time.perf_counter()
    result = abf.minimize(f, g)
    seconds = time.perf_counter() - start
    chosen = (f"{name} {x:.1f}" for name, x in zip(data.feature_names, result.x, strict=True) if x)
    print(f"{type(g).__name__}, {result.mode} mode: {result.status}")
    print(f"  answer      intercept {result.intercept:.1f}, {', '.join(chosen)}")
    print(f"  objective   {result.fun:.4f}, gap {result.gap:.1e}")
    print(f"  iterations  {result.nit}, time {1e3 * seconds:.2f} ms")

# Working sets and second-order steps ended those at once. `iterate` is the paper's method alone.
images = load_digits().data / 16
mu, steps = 0.1, 2001
f, g = abf.LeastSquares(images[1:301].T, images[0], ridge=mu), abf.L1(0.01)
x0, best = np.zeros(300), abf.minimize(f, g, tol=0)
convex, strong = (
    list(islice(abf.iterate(f, g, x0, mode=mode), steps)) for mode in ("convex", "strongly_convex")
)

# The bounds of Wang and Peypouquet: one falls like 1 / k**2, the other by a factor per step.
first, s = strong[0], strong[0].gamma
theta, error = np.sqrt(mu * s), first.x - best.x
slack = (first.z - first.x) @ error / s - (g(first.x) - g(best.x))
energy = first.fun - best.fun + theta * slack / (1 + theta) + theta * error @ error / (2 * s)
table = np.column_stack(
    [
        [state.fun - best.fun for state in convex],
        [np.sum((x0 - best.x) ** 2) / (2 * convex[0].gamma * state.t**2) for state in convex],
        [state.fun - best.fun for state in strong],
        energy * (1 - theta) ** np.arange(steps),
    ]
)

print("\nThe plain method, writing a digit of Alpaydin and Kaynak as a sparse sum of 300 others\n")
print(f"{'':>6}{'convex mode':>24}{'strongly convex mode':>24}")
print(f"{'k':>6}" + f"{'F - F*':>12}{'bound':>12}" * 2)
for k in 1, 10, 100, 300, 1000, 2000:
    print(f"{k:>6}", *(f"{max(value, 0):11.1e}" for value in table[k]))
print(f"\nWith the defaults, the same problem takes {abf.minimize(f, g).nit} iterations.")
