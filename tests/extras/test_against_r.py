"""What the docs say of glmnet and survival, against values that r/reference.R took from them."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import PredefinedSplit

import abfcore as abf
from abfcore.estimators import GeneralizedLinearModel, GeneralizedLinearModelCV

R = json.loads((Path(__file__).parent / "r" / "reference.json").read_text())
D = SimpleNamespace(**{name: np.array(values) for name, values in R["data"].items()})
SURVIVAL, FACTOR = np.c_[D.start, D.time, D.event], D.factor / D.factor.mean()

# The loss, the penalty, the target, and further arguments of fit.
SEARCHES = {
    "gaussian": ("least_squares", "l1", D.gaussian, {"offset": D.offset}),
    "binomial": ("logistic", "l1", D.binomial, {"offset": D.offset}),
    "poisson": ("poisson", "l1", D.poisson, {"offset": D.offset}),
    "multinomial": ("multinomial", "l1", D.multinomial, {}),
    "net": ("logistic", abf.ElasticNet(FACTOR / 2, FACTOR / 2), D.binomial, {}),
    "limits": ("least_squares", abf.Box(-0.5, 1, l1=1), D.gaussian, {}),
    "breslow": ("cox", "l1", SURVIVAL, {"strata": D.site}),
    "efron": ("cox", "l1", SURVIVAL, {"strata": D.site}),
}


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("rule", ["min", "1se"])
def test_cross_validation_is_glmnets(name, rule):
    (loss, penalty, y, others), theirs = SEARCHES[name], R["searches"][name]
    options = {"standardize": True, "cv": PredefinedSplit(D.fold), "rule": rule}
    options["loss_params"] = {"ties": name} if loss == "cox" else None
    ours = GeneralizedLinearModelCV(loss, penalty, alphas=theirs["lambda"], **options)
    curve = ours.fit(D.X, y, D.weights, **others)._curve()
    expected = np.moveaxis(theirs["coef"], -2, 0)
    assert_allclose(ours.coef_path_ * D.X.std(axis=0), expected * D.X.std(axis=0), atol=1e-5)
    if name != "efron":  # glmnet fits those ties, but does not pass them on to its scores
        assert_allclose(-curve.means, theirs["mean"], rtol=1e-5)
        assert_allclose(curve.errors, theirs["error"], rtol=1e-4)
        assert ours.alpha_ == theirs[rule]
    first = ours.set_params(alphas=1).fit(D.X, y, D.weights, **others).alphas_[0]
    assert first == pytest.approx(theirs["lambda"][0], rel=1e-4)


def test_glmnet_divides_a_gaussian_ridge_by_the_spread_of_y():
    spread = np.sqrt(np.cov(D.gaussian, aweights=D.weights, bias=True))
    penalty = abf.ElasticNet(FACTOR / 2, FACTOR / 2 / spread)
    ours = GeneralizedLinearModel(penalty=penalty, alpha=0.4, standardize=True)
    assert_allclose(ours.fit(D.X, D.gaussian, D.weights).coef_, R["gaussian_net"], rtol=1e-6)


@pytest.mark.parametrize("name", R["cox"])
def test_weighted_ties_are_those_of_coxph(name):
    ties, weights = name.split()
    weights, rows = getattr(D, weights), {"strata": D.site, "offset": D.offset}
    ours = GeneralizedLinearModel("cox", None, loss_params={"ties": ties})
    X = np.delete(D.X, 3, axis=1)  # which marks a stratum
    ours.fit(X, SURVIVAL, weights, **rows)
    assert_allclose(ours.coef_, R["cox"][name]["coef"], rtol=1e-6)
    likelihood = ours.score(X, SURVIVAL, weights, **rows) * weights.sum()
    assert likelihood == pytest.approx(R["cox"][name]["loglik"], rel=1e-8)


def test_survival_curves_are_those_of_survfit():
    X, rows = D.X[:, [0, 1, 2, 4]], [0, 79, 129]
    ours = GeneralizedLinearModel("cox", None).fit(X, SURVIVAL, D.weights, strata=D.site)
    curves = ours.predict_survival(X[rows], R["times"], strata=D.site[rows])
    assert_allclose(curves, R["curves"], rtol=1e-6)
