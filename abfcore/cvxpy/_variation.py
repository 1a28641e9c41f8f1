"""Recognises total variation in the differences that a model takes of x.

That of an image gets first-order steps, which lose to the interior-point method unless f is curved
and all constraints are bounds.
"""

import numpy as np

import abfcore as abf

from .._inputs import Array
from ._affine import PRODUCT, Affine, total, uniform
from ._parts import Parts


def _differences(parts: Parts, a: Affine) -> tuple[Array, Array, Array] | None:
    """If each row is c (x[i + step] - x[i]): i, the step, and |c|."""
    if (a.counts != 2).any() or (a.columns >= PRODUCT).any() or a.offset.any():
        return None
    if (a.values[::2] + a.values[1::2]).any():
        return None
    first, second = parts.columns.position[a.columns].reshape(-1, 2).T
    return np.minimum(first, second), abs(second - first), abs(a.values[::2])


def add_variation(parts: Parts, a: Affine, weights: Array) -> bool:
    """For weights @ |a|, if the rows compare neighbours along a line or all over a grid."""
    if (found := _differences(parts, a)) is None:
        return False
    (starts, steps, factors), size = found, parts.columns.size
    weights, width = weights * factors, int(steps.max())
    along, down = (total(starts[steps == k], weights[steps == k], size) for k in (1, width))
    if width == 1:
        parts.add_flat(abf.TotalVariation(uniform(along[:-1])))
        return True
    alpha, entries = weights[0], np.arange(size)
    is_grid = (
        size % width == 0
        and np.isin(steps, (1, width)).all()
        and (along == alpha * (entries % width < width - 1)).all()
        and (down == alpha * (entries < size - width)).all()
    )
    if is_grid and parts.suits_first_order:
        parts.add_flat(abf.TotalVariation(alpha, shape=(size // width, width)))
    return bool(is_grid and parts.suits_first_order)


def add_isotropic_variation(parts: Parts, a: Affine, groups: Array, weights: Array) -> bool:
    """For the norms of groups of rows, if they are what `cvxpy.tv` makes of the channels in x."""
    if not parts.suits_first_order or (found := _differences(parts, a)) is None:
        return False
    (starts, steps, factors), size = found, parts.columns.size
    channels, width = max(1, a.size // (2 * len(weights))), int(steps.max())
    alphas, pixels = weights[groups] * factors, size // channels
    if width == 1 or size % (channels * width) or np.ptp(alphas):
        return False
    inner = np.arange(pixels).reshape(-1, width)[:-1, :-1].ravel()
    pixel_of_group = np.zeros(len(weights), int)
    pixel_of_group[groups] = starts % pixels
    expected = 2 * (pixels * np.arange(channels)[:, None] + inner).reshape(-1, 1) + (0, 1)
    is_image = (
        np.isin(steps, (1, width)).all()
        and np.array_equal(np.sort(2 * starts + (steps > 1)), expected.ravel())
        and (pixel_of_group[groups] == starts % pixels).all()
        and len(weights) == len(inner)
    )
    if is_image:
        shape = (channels, pixels // width, width)[channels == 1 :]
        axis = 0 if channels > 1 else None
        options = {"isotropic": True, "interior": True}
        parts.add_flat(abf.TotalVariation(alphas[0], shape=shape, channel_axis=axis, **options))
    return bool(is_image)
