"""Deblurs a photograph with total variation. The blur is a matrix-free operator."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator
from sklearn.datasets import load_sample_image

import abfcore as abf

# The photograph is by danielbuechele on Flickr, CC BY 2.0, as shipped with scikit-learn.
crop = load_sample_image("china.jpg")[60:316, 60:316] / 255
image = crop.reshape(128, 2, 128, 2, 3).mean(axis=(1, 3, 4))


def blur(x):  # symmetric, so it is its own adjoint
    return gaussian_filter(x.reshape(image.shape), 1.2).ravel()


A = LinearOperator((image.size, image.size), blur, blur)
observed = A @ image.ravel() + 0.005 * np.random.default_rng(0).normal(size=image.size)
g = abf.TotalVariation(3e-4, shape=image.shape, isotropic=True)
result = abf.minimize(abf.LeastSquares(A, observed), g, observed, tol=1e-4)

figure, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
panels = {"original": image, "blurred": observed, "restored": result.x}
for ax, (title, pixels) in zip(axes, panels.items(), strict=True):
    pixels = pixels.reshape(image.shape)
    ax.imshow(pixels, cmap="gray", vmin=0, vmax=1)
    ax.set(title=f"{title}, RMS error {np.sqrt(np.mean((pixels - image) ** 2)):.3f}")
    ax.set_axis_off()
figure.savefig("deblurring.png")
