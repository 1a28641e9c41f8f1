"""Recovers a sparse complex signal from a quarter of its Fourier coefficients."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import LinearOperator

import abfcore as abf

rng = np.random.default_rng(0)
size = 1024
signal = np.zeros(size, complex)
signal[rng.choice(size, 25, replace=False)] = rng.normal(size=25) + 1j * rng.normal(size=25)
kept = rng.choice(size, size // 4, replace=False)


def adjoint(coefficients):
    spectrum = np.zeros(size, complex)
    spectrum[kept] = coefficients
    return np.fft.ifft(spectrum, norm="ortho")


A = LinearOperator(
    (len(kept), size), lambda x: np.fft.fft(x, norm="ortho")[kept], adjoint, dtype=complex
)
result = abf.minimize(abf.LeastSquares(A, A @ signal), abf.L1(1e-3))

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
ax.plot(abs(A.H @ (A @ signal)), color="silver", label="zero-filled inverse")
ax.plot(np.flatnonzero(signal), abs(signal[signal != 0]), "o", fillstyle="none", label="signal")
ax.plot(np.flatnonzero(result.x), abs(result.x[result.x != 0]), ".", label="recovered")
ax.set(xlabel="sample", ylabel="modulus")
ax.legend()
figure.savefig("compressed_sensing.png")
