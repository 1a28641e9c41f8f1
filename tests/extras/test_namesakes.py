"""The answers of scikit-learn's own models, on unscaled data and past the thresholds of size."""

import numpy as np
import pytest
import scipy.sparse
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn import linear_model, metrics
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.preprocessing import scale

from abfcore import estimators

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

X, y = load_diabetes(return_X_y=True, scaled=False)
TASKS = np.c_[y, y[::-1], 10 * X[:, 2]]
WEIGHTS = np.arange(len(y)) % 4
NEWTON = {"solver": "newton-cholesky", "tol": 1e-12}
TIGHT = {"tol": 1e-13, "max_iter": 10**6}
every_format = pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array])


def fit_both(name, options, theirs, *data):
    ours = getattr(estimators, name)(**options).fit(*data)
    return ours, getattr(linear_model, name)(**options | theirs).fit(*data)


def assert_same_fit(ours, theirs, within=1e-6):
    for name in "coef_", "intercept_":
        expected = getattr(theirs, name)
        assert np.shape(getattr(ours, name)) == np.shape(expected)
        assert_allclose(getattr(ours, name), expected, atol=within * np.max(abs(expected)))


@every_format
@pytest.mark.parametrize("load", [load_breast_cancer, load_wine])
@pytest.mark.parametrize("class_weight", [None, "balanced", {"b": 3}])
def test_logistic_regression(stored, load, class_weight):
    data, labels = load(return_X_y=True)
    labels, weights = np.array(["a", "b", "c"])[labels], np.arange(len(labels)) % 3
    options = {"C": 0.3, "class_weight": class_weight}
    ours, theirs = fit_both("LogisticRegression", options, NEWTON, stored(data), labels, weights)
    assert_same_fit(ours, theirs)
    assert_allclose(ours.sparsify().predict_proba(data), theirs.predict_proba(data), atol=1e-7)


@pytest.mark.parametrize("options", [{"penalty": "l1"}, {"l1_ratio": 1}, {"l1_ratio": 0.4}])
def test_logistic_regression_with_an_l1_part(options):
    theirs = {"solver": "saga", "tol": 1e-10, "max_iter": 10**5}
    theirs["l1_ratio"] = options.get("l1_ratio", 1)
    assert_same_fit(
        *fit_both("LogisticRegression", {"C": 0.1, **options}, theirs, scale(X), y > 140)
    )


@pytest.mark.parametrize("options", [{"penalty": None}, {"C": np.inf}])
def test_unpenalised_logistic_regression_is_statsmodels(options):
    ours = estimators.LogisticRegression(**options).fit(X, y > 140)
    theirs = sm.Logit(y > 140, sm.add_constant(X)).fit(disp=0, tol=1e-13)
    assert_allclose(np.append(ours.intercept_, ours.coef_), theirs.params, rtol=1e-6)


def test_separable_classes_are_named_and_still_separated():
    data, labels = load_wine(return_X_y=True)
    with pytest.warns(estimators._solving.ConvergenceWarning, match="separable"):
        assert estimators.LogisticRegression(C=np.inf).fit(data, labels).score(data, labels) == 1


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scoring": "neg_log_loss", "use_legacy_attributes": False, "class_weight": "balanced"},
        {"scoring": "roc_auc_ovr", "l1_ratios": (0,), "refit": False, "fit_intercept": False},
    ],
)
def test_logistic_search(classes, options):
    labels, options = (y // (350 // classes + 1)).astype(int), {"Cs": [1, 1e-4, 0.01], **options}
    ours, theirs = fit_both("LogisticRegressionCV", options, NEWTON, X, labels, WEIGHTS + 1)
    assert_same_fit(ours, theirs)
    for name in "C_", "scores_", "coefs_paths_":
        found, expected = getattr(ours, name), getattr(theirs, name)
        if isinstance(expected, dict):
            assert found.keys() == expected.keys()
            found, expected = (np.array(list(each.values())) for each in (found, expected))
        assert_allclose(found, expected, atol=1e-6, strict=True)
    assert ours.n_iter_.shape == theirs.n_iter_.shape
    assert ours.score(X, labels) == pytest.approx(theirs.score(X, labels))


@pytest.mark.filterwarnings("ignore:The least populated class")
def test_a_class_is_averaged_over_the_folds_that_saw_it():
    labels = np.where(np.arange(len(y)) < 1, 2, y > 140)
    model = estimators.LogisticRegressionCV(Cs=[1e-3], cv=3, refit=False).fit(X, labels)
    assert 1e-4 < model.predict_proba(X)[:, 2].mean() < 0.05


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("PoissonRegressor", {}),
        ("PoissonRegressor", {"alpha": 0}),
        ("GammaRegressor", {"alpha": 0.1, "fit_intercept": False}),
        ("TweedieRegressor", {}),
        ("TweedieRegressor", {"power": 1.3}),
        ("TweedieRegressor", {"power": 1, "link": "identity"}),
    ],
)
def test_deviance_regressors(name, options):
    ours, theirs = fit_both(name, options, NEWTON, X, y, WEIGHTS)
    assert_same_fit(ours, theirs)
    assert ours.score(X, y, WEIGHTS) == pytest.approx(theirs.score(X, y, WEIGHTS))


@pytest.mark.parametrize(
    ("power", "link"), [(3, "auto"), (0, "log"), (2, "identity"), (-1, "auto")]
)
def test_a_setting_that_is_not_convex_is_refused(power, link):
    with pytest.raises(ValueError, match=f"power={power} with link='{link}' is not convex"):
        estimators.TweedieRegressor(power=power, link=link).fit(X, y)


@pytest.mark.parametrize("shape", [(60, 8), (20, 300), (3000, 150)])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("tasks", "alpha"), [((), 1), ((1,), 5), ((3,), 0.1), ((3,), [1, 9, 3])])
def test_ridge(shape, order, tasks, alpha, rng):
    data = np.array(rng.normal(3, rng.uniform(0.1, 30, shape[1]), shape), order=order)
    target = rng.normal(size=(shape[0], *tasks)) * np.geomspace(1e-6, 1e6, *tasks or [1])
    options, weights = {"alpha": np.array(alpha) if np.ndim(alpha) else alpha}, rng.random(shape[0])
    ours, theirs = fit_both("Ridge", options, {"solver": "svd"}, data, target, weights)
    unit = abs(theirs.coef_).max(axis=-1, keepdims=True)
    assert_allclose(ours.coef_ / unit, theirs.coef_ / unit, atol=1e-8, strict=True)
    assert_allclose(ours.intercept_, theirs.intercept_, rtol=1e-6)


@pytest.mark.parametrize("shape", [(30, 700), (280, 400)])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("tasks", [(), (3,)])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_wide_ridge_is_solved_to_rounding(shape, order, dtype, tasks, intercept, rng, simd_path):
    data = np.array(rng.normal(1 + 500 * intercept, 1, shape), dtype, order=order)
    target, weights = rng.normal(7, 1, (shape[0], *tasks)), np.arange(shape[0]) % 3 / 2
    theirs = linear_model.Ridge(3, fit_intercept=intercept, solver="svd")
    theirs.fit(data.astype(float), target, weights)
    ours = estimators.Ridge(3, fit_intercept=intercept).fit(data, target, weights)
    digits = 1e-7 if dtype is np.float32 else 1e-10
    assert_allclose(ours.coef_, theirs.coef_, atol=digits * abs(theirs.coef_).max(), rtol=0)


@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("alpha", [1e-20, 1e-16, 1e-13, 1e-11])
@pytest.mark.parametrize("targets", [(), (2,)])
def test_a_vanishing_ridge_gives_the_fit_of_least_norm(stored, alpha, targets, rng):
    X, y = rng.normal(size=(30, 60)), rng.normal(size=(30, *targets))
    expected = np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(axis=0))[0]
    assert_allclose(estimators.Ridge(alpha).fit(stored(X), y).coef_.T, expected, atol=1e-5)


def all_levels(rng, rows, levels):
    """The dummies of three factors, each of which add up to the intercept."""
    codes = rng.integers(levels, size=(3, rows)) ** 2 // levels
    return scipy.sparse.hstack([scipy.sparse.eye_array(levels).tocsr()[c] for c in codes]).tocsr()


@pytest.mark.parametrize("levels", [30, 700])
@pytest.mark.parametrize("alpha", [1e-14, 1e-10, 1e-8, 1e-6])
def test_a_weak_ridge_shares_the_coefficients_of_dependent_columns(levels, alpha, rng):
    X = all_levels(rng, 8 * levels, levels)
    y = X @ rng.normal(size=3 * levels) + 0.01 * rng.normal(size=8 * levels)
    expected = linear_model.Ridge(alpha, solver="lsqr", tol=1e-14).fit(X, y)
    ours = estimators.Ridge(alpha).fit(X, y)
    assert_allclose(ours.coef_, expected.coef_, atol=1e-4)
    assert_allclose(ours.intercept_, expected.intercept_, atol=1e-4)


def test_a_weak_ridge_does_so_under_other_losses(rng):
    x = rng.normal(size=(300, 1))
    X, y = x * [1, 10], rng.random(300) < 1 / (1 + np.exp(-x[:, 0]))
    for model in estimators.LogisticRegression(C=1e13), estimators.PoissonRegressor(alpha=1e-15):
        first, second = np.ravel(model.fit(X, y).coef_)
        assert second == pytest.approx(10 * first)


@pytest.mark.parametrize("alpha", [1e-6, 1e-10])
def test_and_for_a_large_total_beside_all_levels(alpha, rng):
    price, fee = np.round(rng.lognormal(12, 0.5, 2000)), rng.integers(10, size=2000)
    X = np.c_[price, fee, price + fee, np.eye(4)[rng.integers(4, size=2000)]]
    coef = estimators.Ridge(alpha).fit(X, price / 2e5 + 0.3 * fee + rng.normal(size=2000)).coef_
    assert coef[0] + coef[1] == pytest.approx(coef[2], abs=1e-6)
    assert coef[1] == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("C", [1e8, 1e10])
def test_the_classes_share_nothing_under_a_weak_ridge(C, rng):
    X = np.c_[rng.lognormal(12, 0.5, 2000), rng.normal(size=(2000, 2))]
    labels = np.argmax(np.outer(X[:, 0], [1, -1, 0]) / 2e5 + rng.gumbel(size=(2000, 3)), axis=1)
    expected = estimators.LogisticRegression(C=np.inf).fit(X, labels).coef_
    assert_allclose(estimators.LogisticRegression(C=C).fit(X, labels).coef_, expected, rtol=1e-4)


def test_a_wide_ridge_with_a_repeated_row_and_a_tiny_penalty(rng):
    data, target = rng.normal(0, 1e3, (20, 200))[np.arange(21) % 20], rng.normal(size=21)
    ours = estimators.Ridge(1e-4).fit(data, target)
    assert_allclose(ours.predict(data[:2]), [target[[0, 20]].mean(), target[1]], atol=1e-6)


@every_format
@pytest.mark.parametrize("rows", [8, 442])
def test_dependent_columns_share_an_unpenalised_fit(stored, rows):
    data = np.c_[X, 2 * X[:, :3], np.ones(len(X))][:rows]
    expected = linear_model.LinearRegression(tol=1e-12).fit(data, y[:rows])
    assert_same_fit(estimators.Ridge(0).fit(stored(data), y[:rows]), expected)


@every_format
@pytest.mark.parametrize("quantile", [0.1, 0.5])
@pytest.mark.parametrize("alpha", [0, 0.3, 100])
@pytest.mark.parametrize("intercept", [False, True])
def test_quantile_regression(stored, quantile, alpha, intercept):
    options = {"quantile": quantile, "alpha": alpha, "fit_intercept": intercept}
    fits = fit_both("QuantileRegressor", options, {}, stored(X), y, WEIGHTS)
    ours, theirs = (
        metrics.mean_pinball_loss(y, fit.predict(X), sample_weight=WEIGHTS, alpha=quantile)
        + alpha * abs(fit.coef_).sum()
        for fit in fits
    )
    assert ours == pytest.approx(theirs, rel=1e-10)
    assert np.array_equal(fits[0].coef_ != 0, abs(fits[1].coef_) > 1e-12)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("MultiTaskElasticNet", {"alpha": 3, "l1_ratio": 0.7}),
        ("MultiTaskLassoCV", {"alphas": 15}),
        ("MultiTaskElasticNetCV", {"alphas": 8, "l1_ratio": [0.2, 0.9]}),
    ],
)
def test_multi_task_models(name, options):
    ours, theirs = fit_both(name, options, TIGHT, X, TASKS, WEIGHTS)
    assert_same_fit(ours, theirs)
    for attribute in ("alphas_", "alpha_", "mse_path_") if "CV" in name else ():
        assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), 1e-6, strict=True)


@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
def test_default_paths(name):
    ours, theirs = getattr(estimators, name)(X, y), getattr(linear_model, name)(X, y, **TIGHT)
    assert_allclose(ours[0], theirs[0])
    assert_allclose(ours[1], theirs[1], atol=1e-6, strict=True)


@pytest.mark.parametrize("classes", [2, 4])
def test_a_large_fit_is_closer_than_scikit_learns(classes, rng):
    words = scipy.sparse.random_array((3000, 4000), density=0.012, format="csr", rng=rng)
    labels = (words @ rng.normal(size=(4000, classes))).argmax(axis=1)
    best = linear_model.LogisticRegression(solver="newton-cg", tol=1e-11).fit(words, labels)
    ours, theirs = fit_both("LogisticRegression", {}, {}, words, labels)
    errors = [np.linalg.norm(fit.coef_ - best.coef_) for fit in (ours, theirs)]
    assert errors[0] <= errors[1] and ours.dual_gap_ <= 1e-8 * np.log(classes)
    assert_same_fit(estimators.LogisticRegression(tol=1e-9).fit(words, labels), best)


def test_callbacks_hear_of_the_fit():
    callback = pytest.importorskip("sklearn.callback")
    monitor = callback.ScoringMonitor(scoring="accuracy")
    model = estimators.LogisticRegression().set_callbacks(monitor).fit(X, y > 140)
    assert monitor.get_logs().data[0]["accuracy"] == model.score(X, y > 140)


@pytest.mark.parametrize(
    ("message", "model"),
    [
        ("C must be positive", estimators.LogisticRegression(C=0)),
        ("penalty must be", estimators.LogisticRegression("l0")),
        ("l1_ratio must be", estimators.LogisticRegression(l1_ratio=2)),
        ("class_weight names", estimators.LogisticRegression(class_weight={7: 2})),
        ("class_weight must be", estimators.LogisticRegression(class_weight="even")),
        ("Cs must be", estimators.LogisticRegressionCV(Cs=[1, -1])),
        ("quantile must", estimators.QuantileRegressor(quantile=1)),
        ("alpha must be", estimators.Ridge(-1)),
        ("link must be", estimators.TweedieRegressor(link="logit")),
        ("y must be positive", estimators.GammaRegressor()),
    ],
)
def test_bad_settings_are_named(message, model):
    with pytest.raises(ValueError, match=message):
        model.fit(X, y > 140)
