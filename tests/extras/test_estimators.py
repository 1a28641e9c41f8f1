import inspect
import pickle

import numpy as np
import pytest
import scipy.sparse
import sklearn.exceptions
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.utils.estimator_checks import check_estimator

import abfcore as abf
from abfcore import estimators

X, y = load_diabetes(return_X_y=True)
WEIGHTS = np.arange(len(y)) % 4
NAMESAKES = [name for name in estimators.__all__ if hasattr(linear_model, name)]
TIGHT = {"tol": 1e-13, "max_iter": 10**6}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        *(getattr(estimators, name)() for name in estimators.__all__ if name[0].isupper()),
        estimators.GeneralizedLinearModel("poisson", "l2"),
        estimators.GeneralizedLinearModel("logistic", alpha=0.01),
        estimators.GeneralizedLinearModel("multinomial", alpha=0.01, standardize=True),
        estimators.GeneralizedLinearModelCV("logistic", "l2", alphas=10),
        estimators.TweedieRegressor(power=1.5),
    ],
    ids=repr,
)
def test_scikit_learn_checks(estimator):
    outcomes = check_estimator(estimator, on_fail=None)
    assert [(o["check_name"], o["exception"]) for o in outcomes if o["status"] == "failed"] == []


@pytest.mark.parametrize("name", NAMESAKES)
def test_namesakes_take_the_same_arguments(name):
    ours = inspect.signature(getattr(estimators, name)).parameters
    for key, theirs in inspect.signature(getattr(linear_model, name)).parameters.items():
        assert (ours[key].default, ours[key].kind) == (theirs.default, theirs.kind)


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_matrix])
@pytest.mark.parametrize("target", [y, y[:, None], np.column_stack([y, y[::-1]])])
@pytest.mark.parametrize("options", [{}, {"positive": True}, {"fit_intercept": False}])
def test_same_fit_as_scikit_learn(name, stored, target, options):
    data = stored(X + 0.1), target, WEIGHTS
    theirs = getattr(linear_model, name)(0.05, **TIGHT, **options).fit(*data)
    ours = getattr(estimators, name)(0.05, **options).fit(*data)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5, strict=True)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5, strict=True)
    assert np.shape(ours.dual_gap_) == np.shape(theirs.dual_gap_)


def test_multi_task_lasso():
    targets = np.column_stack([y, y[::-1], 100 * X[:, 0]])
    theirs = linear_model.MultiTaskLasso(0.3, **TIGHT).fit(X, targets)
    ours = estimators.MultiTaskLasso(0.3).fit(X, targets)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LassoCV", {"cv": KFold(4, shuffle=True, random_state=0), "n_jobs": 2}),
        ("LassoCV", {"alphas": [0.1, 1, 0.01], "positive": True}),
        ("ElasticNetCV", {"l1_ratio": [0.2, 0.9, 1], "fit_intercept": False}),
    ],
)
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_cross_validation_matches(name, options, weights):
    theirs = getattr(linear_model, name)(**TIGHT, **options).fit(X, y, weights)
    ours = getattr(estimators, name)(**options).fit(X, y, weights)
    for attribute in "alphas_", "alpha_", "mse_path_", "coef_", "intercept_":
        assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), 1e-6, 1e-6)


def test_groups_reach_the_splitter_and_progress_shows(capsys):
    model = estimators.LassoCV(cv=GroupKFold(3), progress=True).fit(X, y, groups=WEIGHTS)
    assert model.mse_path_.shape == (100, 3) and "gap=" in capsys.readouterr().err


@pytest.mark.parametrize("load", [load_breast_cancer, load_wine])
def test_logistic_matches(load):
    data, labels = load(return_X_y=True)
    data, labels = scale(data), np.array(["a", "b", "c"])[labels]
    theirs = linear_model.LogisticRegression(
        C=1 / (0.03 * len(labels)), l1_ratio=0.9, solver="saga", tol=1e-8, max_iter=10**5
    ).fit(data, labels)
    ours = estimators.SparseLogisticRegression(0.03, l1_ratio=0.9, tol=1e-8).fit(data, labels)
    assert_allclose(ours.predict_proba(data), theirs.predict_proba(data), atol=1e-4)
    assert ours.coef_.shape == theirs.coef_.shape


def test_generalized_model_matches_poisson_regression():
    theirs = linear_model.PoissonRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-12).fit(X, y)
    ours = estimators.GeneralizedLinearModel(abf.Poisson, abf.ElasticNet(0, 1), alpha=0.1).fit(X, y)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-7)


def test_generalized_model_with_survival_data():
    outcome = np.column_stack([y, WEIGHTS > 0])
    fitted, empty = (
        estimators.GeneralizedLinearModel("cox", alpha=a).fit(X, outcome) for a in (1e-4, 1)
    )
    assert fitted.score(X, outcome) > empty.score(X, outcome)


def test_forms_of_groups_agree():
    forms = 5, list("aaaaabbbbb"), [[0, 1, 2, 3, 4], [9, 8, 7, 6, 5]]
    expected = abf.minimize(abf.LeastSquares(X, y, intercept=True), abf.GroupL2(442, forms[1])).x
    for groups in forms:
        assert_allclose(estimators.GroupLasso(groups=groups).fit(X, y).coef_, expected, atol=1e-4)


def test_feature_weights_float32_and_warm_start():
    weights = [0, 1, np.inf, *[1] * 7]
    model = estimators.Lasso(100, weights=weights).fit(X.astype(np.float32), y)
    assert model.coef_.dtype == np.float32 and np.flatnonzero(model.coef_).tolist() == [0]
    warm = estimators.Lasso(0.01, warm_start=True).fit(X, y)
    assert warm.n_iter_ > warm.fit(X, y).n_iter_ == 1


def test_pipeline_search_names_and_pickle():
    frame, _ = load_diabetes(return_X_y=True, as_frame=True)
    steps = make_pipeline(StandardScaler().set_output(transform="pandas"), estimators.Lasso())
    search = GridSearchCV(steps, {"lasso__alpha": [0.1, 100]}).fit(frame, y)
    model = search.best_estimator_[-1]
    assert model.alpha == 0.1 and list(model.feature_names_in_) == list(frame)
    assert_allclose(pickle.loads(pickle.dumps(search)).predict(frame), search.predict(frame))


def test_warning_is_scikit_learns_too():
    with pytest.warns(sklearn.exceptions.ConvergenceWarning, match="no minimiser"):
        estimators.SparseLogisticRegression(0).fit([[0], [1], [2], [3]], [0, 0, 1, 1])


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "MultiTaskLasso"])
@pytest.mark.parametrize("shape", [(40, 8), (4000, 60), (150, 1200)])
@pytest.mark.parametrize("signal", [0.03, 1])
def test_defaults_come_at_least_as_close_as_the_namesakes(name, shape, signal, rng):
    data = (rng.normal(size=shape) + rng.normal(size=(shape[0], 1))) * rng.uniform(1, 9, shape[1])
    targets = signal * data[:, :5] @ rng.normal(size=(5, 2)) + rng.normal(size=(shape[0], 2))
    target, alpha = targets if name == "MultiTaskLasso" else targets[:, 0], 0.3 + signal
    best = getattr(linear_model, name)(alpha, **TIGHT).fit(data, target).coef_
    ours, theirs = (
        np.linalg.norm(getattr(library, name)(alpha).fit(data, target).coef_ - best)
        for library in (estimators, linear_model)
    )
    assert ours <= theirs + 1e-9 * np.linalg.norm(best)


def test_routed_groups_reach_the_splitter():
    groups = np.arange(len(y)) % 7
    expected = estimators.LassoCV(cv=GroupKFold(3)).fit(X, y, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        steps = make_pipeline(estimators.LassoCV(cv=GroupKFold(3))).fit(X, y, groups=groups)
    assert_allclose(steps[-1].mse_path_, expected.mse_path_)


@pytest.mark.parametrize(
    "model", [estimators.SparseLogisticRegression(2e-3), estimators.Lasso(1e-3)], ids=repr
)
def test_select_from_model_keeps_the_support(model):
    selector = SelectFromModel(model).fit(X, y > 140)
    assert np.array_equal(selector.get_support(), np.ravel(selector.estimator_.coef_) != 0)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", [name for name in NAMESAKES if name[0].isupper()])
def test_namesakes_have_the_same_attributes(name):
    target = np.c_[y, -y] if "MultiTask" in name else y > 140 if "Logistic" in name else y
    ours, theirs = (getattr(lib, name)().fit(X, target) for lib in (estimators, linear_model))
    missing = {key for key in dir(theirs) if key[0] != "_" and not hasattr(ours, key)}
    assert missing <= {"param"}  # a loop variable left in the body of a class
    for key, value in vars(theirs).items():
        if key[0] != "_" and key != "n_iter_":
            assert np.shape(getattr(ours, key)) == np.shape(value), key


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("target", [y, np.c_[y, y[::-1]]], ids=["vector", "matrix"])
def test_path_matches(name, target):
    options = {"alphas": [1.0, 0.1, 0.01], **TIGHT}
    options |= {"l1_ratio": 1.0} if name == "Lasso" else {}
    ours, theirs = (
        getattr(lib, name).path(X, target, **options) for lib in (estimators, linear_model)
    )
    assert_allclose(ours[1], theirs[1], atol=1e-6)


def test_log_probabilities_are_finite_far_out():
    model = estimators.SparseLogisticRegression(1e-4).fit(X, y > 140)
    assert_allclose(
        model.predict_log_proba(1e6 * X).min(axis=1), -abs(model.decision_function(1e6 * X))
    )


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_the_multi_task_tolerance_is_that_of_the_namesake(fit_intercept, rng):
    X, y = rng.normal(size=(30, 5)), 3 + rng.normal(size=(30, 2))
    ours, theirs = (
        library.MultiTaskLasso(0.1, fit_intercept=fit_intercept).fit(X, y)
        for library in (estimators, linear_model)
    )
    assert ours.eps_ == pytest.approx(theirs.eps_)


@pytest.mark.parametrize("shape", [(4000, 900), (300, 3000)])
@pytest.mark.parametrize("targets", [(), (3,)])
def test_a_large_sparse_ridge_comes_at_least_as_close_as_the_namesake(shape, targets, rng):
    data = scipy.sparse.csr_array(rng.random(shape) * (rng.random(shape) < 1.2e5 / np.prod(shape)))
    target = data @ rng.normal(size=(shape[1], *targets)) + rng.normal(size=(shape[0], *targets))
    best = linear_model.Ridge().fit(data.toarray(), target).coef_
    ours, theirs = (
        np.linalg.norm(library.Ridge().fit(data, target).coef_ - best)
        for library in (estimators, linear_model)
    )
    assert ours <= theirs
