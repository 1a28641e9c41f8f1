"""The choice of features, from arrays alone."""

import numpy as np
import pytest

testing = pytest.importorskip("abfcore._core.testing")

N = 200


def at(features, value=1.0, elsewhere=0.0):
    array = np.full(N, elsewhere)
    array[list(features)] = value
    return array


def update(chooser, support=(), violators=(), close=(), **given):
    evidence = {
        "x": at(support),
        "subgradient": at(violators),
        "excess": at([*violators, *close], elsewhere=-1.0),
        "norms": np.ones(N),
        "pinned": [],
        "least_size": 0,
        "costly": True,
    }
    return chooser.update(**evidence | given)


@pytest.fixture
def chooser():
    return testing.WorkingSetProbe(N, 1, [])


def test_the_worst_violators_enter_relative_to_their_norms(chooser):
    excess = np.arange(1.0, N + 1)
    assert update(chooser, [3], range(N), excess=excess, norms=excess**2)[:2] == (
        False,
        [*range(12)],
    )


def test_a_violator_enters_before_any_feature_that_is_merely_close(chooser):
    features = update(chooser, violators=[150], excess=at([150], 1e-9, elsewhere=5.0))[1]
    assert 150 in features and len(features) == 10


def test_idle_members_stay_only_while_they_are_costly_and_few(chooser):
    update(chooser, violators=range(8))
    assert update(chooser, [2], [20]) == (False, [*range(8), 20], [*range(8)])
    assert update(chooser, [2], [30], close=[5], costly=False) == (False, [2, 5, 30], [2, 5])
    update(chooser, range(40, 100))
    assert update(chooser, [50], pinned=[0])[:2] == (True, [2, 50])


def test_a_set_without_violators_does_not_grow(chooser):
    update(chooser, violators=range(8))
    assert update(chooser, [2], close=range(20, 30))[:2] == (True, [*range(8)])


def test_the_last_few_violators_settle_the_set(chooser):
    assert update(chooser, range(40), [50, 51]) == (True, [*range(40), 50, 51], [])
    assert not update(chooser, range(40), range(60, 80))[0]


@pytest.mark.parametrize(("close", "chosen"), [(150, N), (50, 50)])
def test_a_first_set_takes_everything_if_most_is_close(chooser, close, chosen):
    assert len(update(chooser, violators=range(close), least_size=N)[1]) == chosen


@pytest.mark.parametrize(
    ("members", "end_of_violators", "may_round_up", "takes_all"),
    [
        (120, 192, True, True),  # there is room for nearly all
        (120, 150, True, False),
        (30, 195, True, True),  # nearly all others violate
        (30, 150, True, False),
        (20, 200, True, False),  # too long a leap
        (120, 192, False, False),
        (30, 195, False, False),
        (195, 0, True, False),  # nothing wants to join
    ],
)
def test_a_full_set_that_heads_for_all_features_takes_them(
    chooser, members, end_of_violators, may_round_up, takes_all
):
    update(chooser, support=range(members))
    given = {"leaps_below": N, "may_round_up": may_round_up}
    features = update(chooser, range(members), range(members, end_of_violators), **given)[1]
    assert (len(features) == N) == takes_all


def test_the_set_is_never_empty(chooser):
    assert len(update(chooser)[1]) == 1


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("block", [0, 4])
def test_random_rounds_keep_the_promises(width, block, rng):
    blocks = (rng.permutation(N) // block).tolist() if block else []
    chooser, before = testing.WorkingSetProbe(N, width, blocks), []
    for _ in range(60):
        x = rng.random((N, width)) < rng.choice([0, 0.02, 0.3])
        excess = rng.normal(rng.choice([-4, -2, 0]), size=(N, width))
        pinned = rng.permutation(len(before) * width)[:3].tolist()
        settled, features, kept = chooser.update(
            x.ravel(),
            excess.ravel() > 0.5,
            excess.ravel(),
            rng.random(N),
            pinned,
            0,
            rng.random() < 0.5,
            rng.integers(N),
            rng.random() < 0.5,
        )
        support = set(np.flatnonzero(x.any(axis=1)))
        violators = set(np.flatnonzero((excess > 0.5).any(axis=1))) - support - set(before)
        assert len(set(features)) == len(features)
        assert features[: len(kept)] == [before[k] for k in kept] and kept == sorted(kept)
        assert support | {before[i // width] for i in pinned} <= set(features)
        assert violators <= set(features) if settled else violators & set(features)
        assert not block or set(np.bincount([blocks[j] for j in features])) <= {0, 1, block}
        before = features


def test_features_without_a_kink_all_enter_at_once(chooser):
    excess = at(range(150), np.inf, elsewhere=-1.0)
    assert update(chooser, violators=range(150), excess=excess)[1] == [*range(150)]


def test_ties_are_taken_from_all_over(chooser):
    chosen = update(chooser, violators=range(N))[1]
    assert len(chosen) == 10
    assert sum(feature < N / 2 for feature in chosen) == 5
