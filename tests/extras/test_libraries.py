"""What SciPy, scikit-learn, joblib, polars and Dask promise their users."""

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.base import clone, is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, cross_val_score

import abfcore as abf
from abfcore import estimators
from abfcore.estimators import GeneralizedLinearModel as Model
from abfcore.estimators import GeneralizedLinearModelCV as Search

RNG = np.random.default_rng(0)
X, WEIGHTS = RNG.normal(size=(90, 4)), RNG.uniform(0.2, 4, 90)
Y = X[:, 0] + RNG.normal(size=90)
FRAME = pd.DataFrame(X, columns=list("abcd"))
MODELS = [getattr(estimators, name)() for name in estimators.__all__ if name[0].isupper()]
MODELS = [m.set_params(alpha=0.02) if "alpha" in m.get_params() else m for m in MODELS]
MODELS += [Model(alpha=0.1, standardize=True), estimators.Ridge(0), Search(standardize=True)]


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_duplicates_add_up_and_the_matrix_is_left_alone(model, layout, rng):
    """Words are listed as they occur, in arrays that cannot be written to."""
    words = rng.choice(6, 90 * 11, p=np.arange(1, 7) / 21)
    counts = scipy.sparse.csr_array((np.ones(len(words)), words, 11 * np.arange(91)), (90, 7))
    counts = scipy.sparse.csr_array((counts.data * rng.random(990), words, counts.indptr), (90, 7))
    counts, dense = counts.asformat(layout), counts.toarray()
    assert counts.nnz == 990
    for part in (
        counts.data,
        *(counts.coords if layout == "coo" else (counts.indices, counts.indptr)),
    ):
        part.flags.writeable = False
    y = np.exp((dense[:, 5] - dense[:, 2] + Y) / 4)
    y = y > 1 if is_classifier(model) else np.c_[y, -y] if "MultiTask" in repr(model) else y
    found, expected = clone(model).fit(counts, y), clone(model).fit(dense, y)
    assert_allclose(found.coef_, expected.coef_, atol=1e-6)
    assert found.score(counts, y) == pytest.approx(expected.score(dense, y))
    assert counts.nnz == 990


def test_duplicates_that_cancel_in_their_squares_keep_their_column():
    """Each stored entry equals the mean of its column, so alone they show no spread."""
    column = scipy.sparse.csc_array((np.ones(4), [0, 0, 1, 1], [0, 4]), (4, 1))
    result = abf.minimize(abf.LeastSquares(column, [6, 6, 0, 0], intercept=True))
    assert result.x == pytest.approx([3])


SHUFFLED = RNG.permutation(90)
CONTAINERS = {
    "array": np.asarray,
    "series": lambda v: pd.Series(v, SHUFFLED),
    "lazy array": lambda v: da.from_array(v, 40),
    "lazy series": lambda v: dd.from_pandas(pd.Series(v, SHUFFLED), 2, sort=False),
}


@pytest.mark.parametrize("target", CONTAINERS)
@pytest.mark.parametrize("weights", [*CONTAINERS, None, 2.0])
@pytest.mark.filterwarnings("error")
def test_class_weights_on_dask_take_any_mix_of_containers(target, weights):
    model, labels = (
        estimators.LogisticRegression(class_weight="balanced"),
        np.where(Y > 1, "y", "n"),
    )
    expected = model.fit(X, labels, WEIGHTS if weights in CONTAINERS else weights).coef_
    weights = CONTAINERS[weights](WEIGHTS) if weights in CONTAINERS else weights
    lazy = dd.from_pandas(FRAME.set_axis(SHUFFLED), 3, sort=False)
    assert_allclose(model.fit(lazy, CONTAINERS[target](labels), weights).coef_, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("index", "message"), [(SHUFFLED, "different order"), (np.arange(60, 150), "partly overlap")]
)
def test_labels_on_dask_are_compared_across_blocks(index, message):
    lazy, weights = dd.from_pandas(FRAME, 3), pd.Series(WEIGHTS, index)
    for model in (
        estimators.LogisticRegression(class_weight={True: 3}),
        Model("logistic", alpha=0.1),
    ):
        expected = model.fit(X, Y > 0, WEIGHTS).coef_
        with pytest.warns(UserWarning, match=message):
            assert_allclose(model.fit(lazy, Y > 0, weights).coef_, expected, atol=1e-6)
        with pytest.warns(UserWarning, match=message):
            model.score(lazy, Y > 0, weights)


@pytest.mark.parametrize("scoring", ["f1", "precision", "average_precision", "neg_brier_score"])
def test_a_scorer_keeps_its_positive_class(scoring):
    y, common = 1 + (Y > 0.5), {"scoring": scoring}
    found = Search("logistic", alphas=[0.01], **common).fit(X, y).scores_[0]
    if scoring != "neg_brier_score":  # to which scikit-learn does not say which class it passes
        assert_allclose(found, cross_val_score(Model("logistic", alpha=0.01), X, y, **common))
    options = {"Cs": [1.0], "l1_ratios": [0], "use_legacy_attributes": False, "tol": 1e-8}
    ours, theirs = (m.LogisticRegressionCV(**options, **common) for m in (estimators, linear_model))
    assert_allclose(ours.fit(X, y).scores_, theirs.fit(X, y).scores_, atol=1e-5)


def test_the_later_of_two_names_is_positive():
    named, numbered = (
        Search("logistic", alphas=3, scoring="f1").fit(X, y).scores_
        for y in (np.where(Y > 0, "yes", "no"), Y > 0)
    )
    assert_allclose(named, numbered)


def test_routed_weights_of_a_score_go_to_the_scorer():
    with sklearn.config_context(enable_metadata_routing=True):
        scoring = get_scorer("neg_log_loss").set_score_request(sample_weight=True)
        options = {"Cs": [1.0], "l1_ratios": [0], "use_legacy_attributes": False, "tol": 1e-8}
        models = [
            m.LogisticRegressionCV(scoring=scoring, **options) for m in (estimators, linear_model)
        ]
        found, expected = (
            cross_val_score(
                model.set_fit_request(sample_weight=True),
                X,
                Y > 0,
                params={"sample_weight": WEIGHTS},
            )
            for model in models
        )
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("power", [0, 1, 1.5])
@pytest.mark.parametrize("level", [0.0, 1.0])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_constant_target_is_scored_as_by_scikit_learn(power, level):
    found, expected = (
        library.TweedieRegressor(power=power).fit(X, np.exp(Y)).score(X[:7], np.full(7, level))
        for library in (estimators, linear_model)
    )
    assert_allclose(found, expected)


@pytest.mark.parametrize("name", [name for name in estimators.__all__ if name.endswith("CV")])
@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_generator_of_folds_and_a_bar_work_on_every_back_end(name, backend, capsys):
    size = {"Cs": 3} if "Logistic" in name else {"alphas": 3}
    y = Y > 0 if "Logistic" in name else np.c_[Y, -Y] if "MultiTask" in name else Y
    expected = getattr(estimators, name)(cv=KFold(3), **size).fit(X, y).coef_
    model = getattr(estimators, name)(cv=KFold(3).split(X), n_jobs=2, progress=True, **size)
    with joblib.parallel_config(backend):
        assert_allclose(model.fit(X, y).coef_, expected)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["Lasso", "Ridge", "MultiTaskElasticNet", "MultiTaskLassoCV"])
@pytest.mark.parametrize("targets", [1, 2])
@pytest.mark.parametrize("intercept", [False, True])
def test_attributes_have_the_shapes_of_scikit_learns(name, targets, intercept):
    ours, theirs = (
        getattr(library, name)(fit_intercept=intercept).fit(X, np.c_[Y, -Y][:, :targets])
        for library in (estimators, linear_model)
    )
    for attribute in "coef_", "intercept_":
        assert np.shape(getattr(ours, attribute)) == np.shape(getattr(theirs, attribute))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("scoring", [None, lambda model, X, y: model.score(X, y)])
def test_survival_columns_are_read_by_name(frame, scoring):
    days, event = np.ceil(9 * np.exp(-Y)), WEIGHTS > 1
    model = Search("cox", alphas=[0.1, 0.01], scoring=scoring)
    expected = model.fit(X, np.c_[days, event]).scores_
    for time in days, days.astype("m8[D]").astype("m8[ms]"):
        outcome = frame({"event": event, "time": time})
        assert_allclose(model.fit(frame(FRAME.to_dict("list")), outcome).scores_, expected)


def test_a_polars_frame_names_its_columns():
    frame = pl.DataFrame(FRAME.to_dict("list"))
    assert abf.minimize(abf.LeastSquares(frame, pl.Series(Y))).feature_names == list("abcd")
    caps = pd.Series(1.0, list("dcba"))
    with pytest.warns(UserWarning, match="different order"):
        abf.minimize(abf.LeastSquares(frame, Y), abf.Box(0, caps))
    with pytest.warns(UserWarning, match="different order"):
        estimators.Lasso(weights=caps).fit(frame, Y)


def test_a_polars_enum_is_an_ordered_categorical():
    order, grades = ["low", "high"], np.where(Y > 0, "high", "low")
    found, expected = (
        abf.minimize(abf.Logistic(X, y), abf.GroupL2([1, 9], y[:4])).x
        for y in (pl.Series(grades, dtype=pl.Enum(order)), pd.Categorical(grades, order, True))
    )
    assert_array_equal(found, expected)
