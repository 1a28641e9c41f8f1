"""A lasso and an elastic net on the diabetes data of Efron, Hastie, Johnstone and Tibshirani."""

import time

from sklearn.datasets import load_diabetes

import abfcore as abf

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
