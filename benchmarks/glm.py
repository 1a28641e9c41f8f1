"""The suites of generalised linear models, with an intercept: glmnet's paths, and single fits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import adelie
import glmnet
import glum
import numpy as np
import pandas
import scipy.sparse
import scipy.special
from glmnet.cox import CoxFamily
from glmnet.paths.fastnet import FastNetControl
from sklearn import linear_model

import abfcore as abf

from . import data as sets
from .data import Data
from .protocol import OURS, Contender, Workload
from .regression import MANY, by_columns, in_both_layouts, loaded


@dataclass
class Family:
    """A loss, as abfcore, NumPy and the peers know it."""

    name: str  # glum's and adelie's
    term: Callable[[Any, Any], Any]  # X, y -> f
    value: Callable[[Any, Any], float]  # eta, y -> f
    glmnet: Callable[..., Any]


def cox_value(eta: Any, y: Any) -> float:
    """The rows are in order of time, and no two are tied."""
    return (np.logaddexp.accumulate(eta[::-1])[::-1] - eta) @ y.status.to_numpy()


GAUSSIAN = Family(
    "gaussian",
    partial(abf.LeastSquares, intercept=True),
    lambda eta, y: np.sum((eta - y) ** 2) / 2,
    glmnet.GaussNet,
)
BINOMIAL = Family(
    "binomial",
    partial(abf.Logistic, intercept=True),
    lambda eta, y: np.logaddexp(0, (1 - 2 * y) * eta).sum(),
    glmnet.LogNet,
)
POISSON = Family(
    "poisson",
    partial(abf.Poisson, intercept=True),
    lambda eta, y: scipy.special.kl_div(y, np.exp(eta)).sum(),
    glmnet.FishNet,
)
MULTINOMIAL = Family(
    "multinomial",
    partial(abf.Multinomial, intercept=True),
    lambda eta, y: np.sum(scipy.special.logsumexp(eta, axis=1) - eta[np.arange(len(y)), y]),
    glmnet.MultiClassNet,
)
COX = Family(
    "cox",
    lambda X, y: abf.Cox(X, y.event.to_numpy(), y.status.to_numpy()),
    cox_value,
    lambda **options: glmnet.CoxNet(family=CoxFamily(), **options),
)


def glmnet_path(family: Family, X: Any, y: Any, alphas: Any, tol: float, **options: Any) -> Any:
    """A path that it gives up on comes back as zeros."""
    control = FastNetControl(fdev=0, devmax=1, thresh=tol, maxit=MANY)
    options |= {"lambda_values": alphas / len(y), "standardize": False, "control": control}
    model = family.glmnet(**options).fit(X, y)
    if len(model.coefs_) < len(alphas):
        return np.zeros((len(alphas), *model.coefs_.shape[1:])), np.zeros(len(alphas))
    return model.coefs_, model.intercepts_


def path_workload(name: str, family: Family, X: Any, y: Any) -> Workload:
    alphas, F = abs(X.T @ (y - y.mean())).max() * np.geomspace(1, 0.01, 100), by_columns(X)

    def ours(M: Any, tol: float) -> Any:
        found = abf.path(family.term(M, y), abf.L1(1.0), alphas, tol=tol)
        return found.x, found.intercept

    def objective(answer: Any) -> Any:
        losses = [family.value(X @ x + shift, y) for x, shift in zip(*answer, strict=True)]
        return losses + alphas * abs(answer[0]).sum(axis=1)

    peer = Contender("glmnet", partial(glmnet_path, family, F, y, alphas))
    contenders = [*in_both_layouts(OURS, X, ours), peer]
    return Workload(f"{name}, {family.name}", objective, contenders, 1e-6)


def counts(data: Data, name: str, y: Any) -> Any:
    """The set's own counts, or generated ones whose logarithm follows y."""
    raw = data.raw(name)
    return raw["y"] * 1.0 if raw else np.random.default_rng(0).poisson(np.exp(y / y.std())) * 1.0


def paths(data: Data) -> Iterator[Workload]:
    generated = "" if data.folder else " 5000x700"
    for name, X, y in loaded(data, "riboflavin bikeshare basehock" + generated):
        yield path_workload(name, GAUSSIAN, X, y)
    for name, X, y in loaded(data, "leukemia spambase basehock a9a" + generated):
        yield path_workload(name, BINOMIAL, X, 1 * (y > 0))
    for name, X, y in loaded(data, "bikeshare" + generated):
        yield path_workload(name, POISSON, X, counts(data, name, y))


@dataclass
class Fit:
    """One loss on one data set. Answers are pairs of x and the intercept."""

    name: str
    family: Family
    X: Any
    y: Any

    def workload(self, label: str, g: Any, value: Any, peers: list[Contender]) -> Workload:
        def ours(M: Any, tol: float) -> Any:
            found = abf.minimize(self.family.term(M, self.y), g, tol=tol)
            return found.x, 0 if found.intercept is None else found.intercept

        def objective(answer: Any) -> float:
            return self.family.value(self.X @ answer[0] + answer[1], self.y) + value(answer[0])

        contenders = [*in_both_layouts(OURS, self.X, ours), *peers]
        return Workload(f"{self.name}, {self.family.name} {label}", objective, contenders)

    def by_glmnet(self, alphas: Any, **options: Any) -> list[Contender]:
        """Straight to the last penalty, and along the path."""
        F = by_columns(self.X)

        def run(tol: float, start: int) -> Any:
            xs, shifts = glmnet_path(self.family, F, self.y, alphas[start:], tol, **options)
            return xs[-1], shifts[-1]

        return [Contender("glmnet", partial(run, start=start)) for start in (0, -1)]

    def by_adelie(self, alphas: Any, **options: Any) -> Contender:
        F, y = by_columns(self.X), self.y
        target = np.eye(y.max() + 1)[y] if self.family is MULTINOMIAL else y * 1.0
        classes = target[0].size  # its multinomial loss is divided by their number

        def run(tol: float) -> Any:
            state = adelie.grpnet(
                adelie.matrix.sparse(F) if scipy.sparse.issparse(F) else F,
                getattr(adelie.glm, self.family.name)(target),
                lmda_path=alphas / len(y) / classes,
                tol=tol,
                irls_tol=tol,
                early_exit=False,
                progress_bar=False,
                **options,
            )
            x = state.betas[-1].toarray().reshape(F.shape[1], *target.shape[1:])
            return x, state.intercepts[-1]

        return Contender("adelie", run)

    def by_estimator(self, name: str, estimator: Any, tolerance: str = "tol") -> Contender:
        def run(tol: float) -> Any:
            model = estimator(**{tolerance: tol}).fit(self.X, self.y)
            return model.coef_.T.squeeze(), model.intercept_

        return Contender(name, run)

    def by_glum(self, alpha: float, l1_ratio: float) -> Contender:
        options = {"family": self.family.name, "alpha": alpha / len(self.y), "l1_ratio": l1_ratio}
        model = partial(glum.GeneralizedLinearRegressor, max_iter=1000, **options)
        return self.by_estimator("glum", model, "gradient_tol")

    def descent_to(self, fraction: float, g: Any) -> Any:
        """A short path of penalties, down to this share of the least that zeroes x."""
        top = abf.max_scale(self.family.term(self.X, self.y), g)
        return top * np.geomspace(1, fraction, 12)[1:]

    def lasso(self, fraction: float) -> Workload:
        alphas = self.descent_to(fraction, abf.L1(1.0))
        alpha, peers = alphas[-1], self.by_glmnet(alphas)
        if self.family is POISSON:
            peers += [self.by_glum(alpha, 1), self.by_adelie(alphas)]
        return self.workload("L1", abf.L1(alpha), lambda x: alpha * abs(x).sum(), peers)

    def group_lasso(self, fraction: float, size: int) -> Workload:
        """A group is this many neighbouring rows of x."""
        columns = self.X.shape[1]
        labels, starts = np.arange(columns) // size, np.arange(0, columns, size)
        alphas = self.descent_to(fraction, abf.GroupL2(1.0, labels))
        peers = [self.by_adelie(alphas, groups=starts, penalty=np.ones(len(starts)))]
        if self.family is MULTINOMIAL:
            peers += self.by_glmnet(alphas, grouped=True)

        def value(x: Any) -> float:
            squares = (x**2).reshape(columns, -1).sum(axis=1)
            return alphas[-1] * np.sqrt(np.add.reduceat(squares, starts)).sum()

        return self.workload("group", abf.GroupL2(alphas[-1], labels), value, peers)

    def ridge(self) -> Workload:
        """At scikit-learn's default, C = 1."""
        peers = [
            self.by_estimator(
                "scikit-learn", partial(linear_model.LogisticRegression, solver=s, max_iter=MANY)
            )
            for s in ("lbfgs", "newton-cg", "newton-cholesky")[: 2 + (self.family is BINOMIAL)]
        ]
        if self.family is BINOMIAL:
            peers.append(self.by_glum(1, 0))
        return self.workload("ridge", abf.ElasticNet(0, 1), lambda x: np.sum(x**2) / 2, peers)


def single_fits(data: Data) -> Iterator[Workload]:
    for name, pair in ("digits", sets.digit_products()), ("5000x700", sets.ten_classes(5000, 700)):
        fit = Fit(name, MULTINOMIAL, *pair)
        yield from (fit.lasso(0.03), fit.group_lasso(0.03, 1), fit.ridge())
    for name, X, y in loaded(data, "spambase a9a 5000x700"):
        yield Fit(name, BINOMIAL, X, 1 * (y > 0)).ridge()
    for name, X, y in loaded(data, "spambase 5000x700"):
        yield Fit(name, BINOMIAL, X, 1 * (y > 0)).group_lasso(0.03, 5)
    for name, X, y in loaded(data, "bikeshare 5000x700"):
        yield Fit(name, POISSON, X, counts(data, name, y)).lasso(0.01)
    for name, X, y in loaded(data, "riboflavin 5000x700"):
        rng = np.random.default_rng(0)
        times = rng.exponential(np.exp(-y / y.std()))
        order = np.argsort(times)
        survival = {"event": times[order], "status": 1 * (rng.random(len(y)) < 0.7)}
        yield Fit(name, COX, X[order], pandas.DataFrame(survival)).lasso(0.1)
