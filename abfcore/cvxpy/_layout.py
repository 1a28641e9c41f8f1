"""Chooses the layout of x: whether an intercept stays out of it, and whether it is a matrix."""

from typing import NamedTuple

import numpy as np

import abfcore as abf

from .._inputs import Array
from ._affine import PRODUCT, Affine
from ._columns import Columns
from ._losses import Loss, SmoothPart, as_matrix_loss


class Intercept(NamedTuple):
    variables: Array  # one for each column of the predictor
    factor: float  # which multiplies them there


NO_INTERCEPT = Intercept(np.empty(0, np.intp), 1.0)


def _without_intercept(eta: Affine, width: int, uses: Array) -> tuple[Affine, Intercept]:
    """An intercept shifts every row alike, and occurs nowhere else."""
    rows, at = eta.size // width, (eta.columns < PRODUCT).nonzero()[0]
    variables = eta.columns[at]
    at = at[(uses[variables] == rows) & (np.bincount(variables)[variables] == rows)]
    if rows < 2 or len(at) < eta.size or len(eta.columns) == eta.size:
        return eta, NO_INTERCEPT
    table = at[eta.columns[at].argsort(kind="stable")].reshape(-1, rows)  # a row per variable
    values = eta.values[table]
    table = table[(values == values[:, :1]).all(1)][:width]
    in_order = np.arange(eta.size).reshape(rows, width).T
    if not np.array_equal(eta.rows[table], in_order) or np.ptp(eta.values[table]):
        return eta, NO_INTERCEPT
    is_kept = np.ones(len(eta.columns), bool)
    is_kept[table] = False
    return eta.keeping(is_kept), Intercept(eta.columns[table[:, 0]], eta.values[table[0, 0]])


def _as_matrix(loss: Loss, columns: Columns, uses: Array) -> tuple[Loss, Intercept] | None:
    """If its predictor is A X, where X holds all variables but an intercept."""
    product = columns.sole_product(loss.eta.keeping(loss.eta.columns >= PRODUCT))
    if product is None or product.width == 1:
        return None
    eta, intercept = _without_intercept(loss.eta, product.width, uses)
    held = np.concatenate([product.inner.columns, intercept.variables])
    holds_all = len(held) == len(np.unique(held)) == columns.variables
    if not (holds_all and columns.sole_product(eta)):
        return None
    if (found := as_matrix_loss(loss, eta, product.width)) is None:
        return None
    columns.arrange(product.inner.columns, (product.matrix.shape[1], product.width))
    found.has_intercept = intercept is not NO_INTERCEPT
    return found, intercept


def lay_out(smooth: SmoothPart, columns: Columns, others: list[Affine], linear: Array) -> Intercept:
    """Arranges the columns, and restates the losses to suit. `others` are the maps within g."""
    maps = [*others, *(loss.eta for loss in smooth.losses), *(f.argument for f in smooth.forms)]
    used = np.concatenate([a.columns for a in (*maps, *(p.inner for p in columns.products))])
    uses = np.bincount(used[used < PRODUCT], minlength=columns.variables)
    uses += (linear != 0) | (smooth.curvatures != 0)
    if len(smooth.losses) == 1 and not smooth.forms:  # noqa: SIM102
        if found := _as_matrix(smooth.losses[0], columns, uses):
            smooth.losses[0], intercept = found
            return intercept
    for loss in smooth.losses:
        eta, intercept = _without_intercept(loss.eta, 1, uses)
        if intercept is not NO_INTERCEPT and loss.term not in (abf.Cox, abf.KullbackLeibler):
            loss.eta, loss.has_intercept = eta, True
            order = np.delete(columns.order, intercept.variables)
            columns.arrange(order, order.shape)
            return intercept
    return NO_INTERCEPT
