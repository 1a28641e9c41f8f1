"""Fills in a colour photograph that has lost 70% of its pixels."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

import abfcore as abf

# The photograph is by vultilion on Flickr, CC BY 2.0, as shipped with scikit-learn.
crop = load_sample_image("flower.jpg")[20:404, 120:504] / 255
image = crop.reshape(128, 3, 128, 3, 3).mean(axis=(1, 3))
known = np.random.default_rng(0).random((128, 128, 1)) < 0.3
observed = image * known

f = abf.LeastSquares(None, observed, sample_weight=known)
g = abf.TotalVariation(0.01, isotropic=True, channel_axis=-1) + abf.Box(0, 1)
result = abf.minimize(f, g, tol=1e-3)

figure, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
panels = {"original": image, "observed": observed, "restored": result.x}
for ax, (title, pixels) in zip(axes, panels.items(), strict=True):
    ax.imshow(pixels)
    ax.set(title=f"{title}, RMS error {np.sqrt(np.mean((pixels - image) ** 2)):.3f}")
    ax.set_axis_off()
figure.savefig("inpainting.png")
