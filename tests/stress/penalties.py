"""Each proximal term with random parameters, beside its value and constraints in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

import abfcore as abf


@dataclass
class Penalty:
    term: (
        Callable  # (unit, size) -> g, for an x that is `unit` times and an F `size` times as large
    )
    value: Callable = lambda x: 0.0
    violation: Callable = lambda x: 0.0
    is_coercive: bool = True
    separable: tuple | None = None  # l1, l2, lower and upper; `unit` may then be an array


def separable(rng, shape, alpha, kind):
    has_l1 = kind in ("l1", "weights", "net") or (kind != "none" and rng.random() < 0.5)
    l1 = np.full(shape, alpha * has_l1)
    if kind == "weights":
        l1 *= rng.choice([0, 1, 1, 1, 10], shape)
    l2 = 10 ** rng.uniform(-6, 1) * (kind == "net")
    lower, upper = np.full(shape, 0.0 if kind == "positive" else -np.inf), np.full(shape, np.inf)
    if kind == "box":
        lower = rng.normal(size=shape) - 0.5
        upper = lower + rng.choice([0, 0.5, 2, np.inf], shape)

    def term(unit, size):
        if kind == "none":
            return None
        if kind == "net":
            return abf.ElasticNet(l1 * size / unit, l2 * size / unit**2 * np.ones(shape))
        if kind == "box":
            return abf.Box(lower * unit, upper * unit, l1=l1 * size / unit)
        if kind == "positive" and not has_l1:
            return abf.NonNegative()
        return abf.L1(l1 * size / unit, positive=kind == "positive")

    return Penalty(
        term,
        lambda x: np.sum(l1 * abs(x) + l2 / 2 * x**2),
        lambda x: np.maximum(lower - x, x - upper).max(),
        bool(np.all((l1 + l2 > 0) | np.isfinite(upper))),
        (l1, l2, lower, upper),
    )


def a_norm(name, value):
    def draw(rng, shape, alpha):
        return Penalty(lambda u, s: getattr(abf, name)(alpha * s / u), lambda x: alpha * value(x))

    return draw


def a_ball(name, value):
    def draw(rng, shape, alpha):
        radius = 10 ** rng.uniform(-1, 1)
        return Penalty(
            lambda u, s: getattr(abf, name)(radius * u), violation=lambda x: value(x) - radius
        )

    return draw


def a_cone(name, violation):
    return lambda *_: Penalty(
        lambda u, s: getattr(abf, name)(), violation=violation, is_coercive=False
    )


def groups(rng, shape, alpha):
    labels = rng.permutation(shape[0]) // rng.integers(1, 5)
    weights = alpha * rng.choice([1, 1, 3, rng.integers(2)], labels.max() + 1)
    l1 = alpha * rng.choice([0, 0.3])

    def value(x):
        squares = np.bincount(labels, (x**2).reshape(len(x), -1).sum(axis=1))
        return weights @ np.sqrt(squares) + l1 * abs(x).sum()

    return Penalty(
        lambda u, s: abf.GroupL2(weights * s / u, labels, l1=l1 * s / u),
        value,
        is_coercive=bool(l1 or weights.all()),
    )


def sorted_l1(rng, shape, alpha):
    weights = alpha * np.sort(rng.random(np.prod(shape)))[::-1]
    return Penalty(
        lambda u, s: abf.SortedL1(weights * s / u), lambda x: weights @ -np.sort(-abs(x), axis=None)
    )


def variation(rng, shape, alpha):
    l1 = alpha * rng.choice([0, 0.3])
    isotropic = bool(rng.integers(2))

    def value(x):
        steps = [np.diff(x, axis=k, append=x.take([-1], k)) for k in range(x.ndim)]
        return alpha * norm(steps, 1 + isotropic, axis=0).sum() + l1 * abs(x).sum()

    return Penalty(
        lambda u, s: abf.TotalVariation(alpha * s / u, l1=l1 * s / u, isotropic=isotropic),
        value,
        is_coercive=bool(l1),
    )


def simplex(rng, shape, alpha):
    total = 10 ** rng.uniform(-1, 1)
    return Penalty(
        lambda u, s: abf.Simplex(total * u), violation=lambda x: max(-x.min(), abs(x.sum() - total))
    )


def halfspace(rng, shape, alpha):
    a, b = rng.normal(size=shape), rng.normal()
    return Penalty(
        lambda u, s: abf.Halfspace(a, b * u),
        violation=lambda x: np.sum(a * x) - b,
        is_coercive=False,
    )


def affine(rng, shape, alpha):
    A = rng.normal(size=(rng.integers(1, 4), np.prod(shape)))
    b = A @ rng.normal(size=A.shape[1]) / np.sqrt(A.shape[1])
    return Penalty(
        lambda u, s: abf.Affine(A, b * u),
        violation=lambda x: abs(A @ x.ravel() - b).max(),
        is_coercive=False,
    )


def box_hyperplane(rng, shape, alpha):
    a, upper = rng.normal(size=shape), rng.choice([0.5, 2, np.inf])
    b = np.sum(a * rng.uniform(-0.2, 0.3, shape))
    return Penalty(
        lambda u, s: abf.BoxHyperplane(-0.2 * u, upper * u, a, b * u),
        violation=lambda x: max(-0.2 - x.min(), x.max() - upper, abs(np.sum(a * x) - b)),
        is_coercive=upper < np.inf,
    )


def own_prox(rng, shape, alpha):
    def term(unit, size):
        weight = alpha * size / unit
        return abf.Prox(
            lambda v, step: v - np.clip(v, -step * weight, step * weight),
            lambda x: weight * abs(x).sum(),
        )

    return Penalty(term, lambda x: alpha * abs(x).sum())


def a_part(rng, shape, alpha):
    kind = rng.choice(["l1", "net", "box", "GroupL2", "L2Norm", "Simplex", "L1Ball"])
    return PENALTIES[kind](rng, shape, alpha)


def blocks(rng, shape, alpha):
    sides = rng.choice([0, 0, 1, 1, rng.integers(3)], shape[0])  # those on side 2 are free
    rows = [found for side in (0, 1) if len(found := np.flatnonzero(sides == side))]
    parts = [(r, a_part(rng, (len(r), *shape[1:]), alpha)) for r in rows]
    return Penalty(
        lambda u, s: abf.Blocks([(r, part.term(u, s)) for r, part in parts]),
        lambda x: sum(part.value(x[r]) for r, part in parts),
        lambda x: max((part.violation(x[r]) for r, part in parts), default=0),
        sides.max() < 2 and all(part.is_coercive for _, part in parts),
    )


def shifted(rng, shape, alpha):
    part, center = a_part(rng, shape, alpha), rng.normal(size=shape) / np.sqrt(shape[0])
    return Penalty(
        lambda u, s: abf.Shifted(part.term(u, s), center * u),
        lambda x: part.value(x - center),
        lambda x: part.violation(x - center),
        part.is_coercive,
    )


SEPARABLE = ["none", "l1", "weights", "net", "positive", "box"]
PENALTIES = {
    **{kind: lambda *drawn, kind=kind: separable(*drawn, kind) for kind in SEPARABLE},
    "GroupL2": groups,
    "L2Norm": a_norm("L2Norm", norm),
    "LInfNorm": a_norm("LInfNorm", lambda x: abs(x).max()),
    "Nuclear": a_norm("Nuclear", lambda x: norm(x, "nuc")),
    "SortedL1": sorted_l1,
    "TotalVariation": variation,
    "Simplex": simplex,
    "L1Ball": a_ball("L1Ball", lambda x: abs(x).sum()),
    "L2Ball": a_ball("L2Ball", norm),
    "Halfspace": halfspace,
    "Affine": affine,
    "BoxHyperplane": box_hyperplane,
    "SecondOrderCone": a_cone("SecondOrderCone", lambda x: norm(x[1:]) - x[0]),
    "Monotone": a_cone("Monotone", lambda x: -np.diff(x).min(initial=0)),
    "PSDCone": a_cone("PSDCone", lambda x: max(norm(x - x.T), -np.linalg.eigvalsh(x)[0])),
    "Prox": own_prox,
    "Blocks": blocks,
    "Shifted": shifted,
}
