"""Ways to state a problem that leave its answer as it is, and ways to ask for that answer.

Units are powers of two and the data lies on a grid, so every disguise is exact.
"""

import warnings
from dataclasses import dataclass, field

import dask
import dask.array as da
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf
from abfcore.estimators import GeneralizedLinearModel

LAYOUTS = [np.ascontiguousarray, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]
LAYOUTS += [*LAYOUTS, aslinearoperator]
LARGE_MEANS = [2024, 20240000, 1.7e9, 1.7e12]
OWN_PARAMETER = {
    "Huber": "delta",
    "Tweedie": "power",
    "NegativeBinomial": "dispersion",
    "KullbackLeibler": "background",
}
NO_ROWS = ("Prox", "Nuclear", "PSDCone", "SortedL1")
DASK_SHARE = 0.003  # it is slow
LONGEST_SOLVE = 30  # seconds


@dataclass
class Answer:
    """In natural units."""

    x: np.ndarray
    intercept: np.ndarray
    fun: float | None
    gap: float | None
    status: str
    message: str
    constant: float  # that the disguise added to F; taken out of `fun`
    blur: float  # of the intercept, whose rounding grows with the means
    notes: list

    @property
    def success(self):
        return self.status == "converged"


@dataclass
class Statement:
    """The data as the solver gets it. Its x is `unit` times the natural one, and F `size` times."""

    A: np.ndarray
    y: np.ndarray
    w: np.ndarray
    shifts: np.ndarray
    rows: dict
    unit: np.ndarray | float = 1.0
    size: float = 1.0
    target_unit: float = 1.0
    offset: float = 0.0
    constant: float = 0.0
    notes: list = field(default_factory=list)

    def append(self, A, y, w, like):
        """`like` lists the rows whose other arguments the new ones take."""
        self.A, self.y, self.w = np.vstack([self.A, A]), np.r_[self.y, y], np.r_[self.w, w]
        self.rows = {name: np.r_[v, v[like]] for name, v in self.rows.items()}

    def take(self, rows):
        self.A, self.y, self.w = self.A[rows], self.y[rows], self.w[rows]
        self.rows = {name: v[rows] for name, v in self.rows.items()}


def repeat_rows(case, told, rng):
    if case.loss == "Cox" and not case.parameter:  # Efron's form would see more ties
        return
    told.take(np.repeat(np.arange(len(told.w)), np.maximum(told.w, 1).astype(int)))
    told.w = np.minimum(told.w, 1)


def add_rows_without_weight(case, told, rng):
    rows = rng.integers(len(told.w), size=3)
    far = np.round(100 * rng.normal(size=(3, told.A.shape[1])))
    told.append(far, told.y[rows], np.zeros(3), rows)


def add_constant(case, told, rng):
    far = 2.0 ** rng.integers(8, 31)
    if case.loss == "Huber":  # two outliers whose pulls cancel
        told.append(told.A[[0, 0]], [far * 2**9, -far * 2**9], [1, 1], [0, 0])
        told.constant = case.parameter * (far * 2**10 - case.parameter)
    elif case.loss == "LeastSquares":  # half of a row's weight on either side of its target
        far = np.round(np.sqrt(far))
        sides = [told.y[0] + far, told.y[0] - far]
        told.append(told.A[[0, 0]], sides, [told.w[0] / 2] * 2, [0, 0])
        told.constant, told.w[0] = told.w[0] * far**2 / 2 * told.y[0].size, 0
    elif case.loss in ("Logistic", "SquaredHinge") and not case.intercept and not case.rows:
        told.append(0 * told.A[:1], told.y[:1], [far], [0])
        told.constant = far * (np.log(2) if case.loss == "Logistic" else 1)


def shift_columns(case, told, rng):
    if case.intercept or case.loss == "Cox":
        columns = rng.integers(len(told.shifts), size=rng.choice([1, 1, 3, 80]))
        told.shifts[columns] = rng.choice(LARGE_MEANS, len(columns))
        # A column that varies in its last few bits alone counts as constant: see guarantees.md.
        deviations = told.A - np.average(told.A, 0, told.w)
        spread = np.sqrt(np.average(deviations**2, 0, told.w))
        told.shifts[(spread > 1e-9) & (spread < 2e-15 * told.shifts)] = 0
        told.A = told.A + told.shifts


def shift_target(case, told, rng):
    if case.intercept and case.loss in ("LeastSquares", "Huber") and not told.constant:
        told.offset = rng.choice(LARGE_MEANS)
        told.y = told.y + told.offset


def change_units(case, told, rng):
    is_even = case.ridge or not case.penalty.separable or rng.random() < 0.3
    columns = 2.0 ** rng.integers(-40, 41, None if is_even else len(told.shifts))
    if case.loss in ("LeastSquares", "Huber"):
        told.target_unit = 2.0 ** rng.integers(-40, 41)
    weight = 2.0 ** rng.integers(-40, 41) if case.loss != "Cox" and rng.random() < 0.3 else 1.0
    told.A, told.y, told.w = told.A * columns, told.y * told.target_unit, told.w * weight
    told.unit, told.size = told.target_unit / columns, weight * told.target_unit**2
    if not is_even:
        told.unit = told.unit.reshape(-1, *[1] * (len(case.shape) - 1))


DISGUISES = {
    repeat_rows: 0.2,
    add_rows_without_weight: 0.2,
    add_constant: 0.3,
    shift_columns: 0.5,
    shift_target: 0.2,
    change_units: 0.8,
}


def disguise(case, rng):
    told = Statement(case.A, case.y, case.w.copy(), np.zeros(case.A.shape[1]), case.rows)
    for change, chance in DISGUISES.items():
        if rng.random() < chance:
            change(case, told, rng)
            told.notes.append(change.__name__)
    told.take(rng.permutation(len(told.w)))
    return told


def own_parameters(case, told):
    name = OWN_PARAMETER.get(case.loss)
    own = {name: case.parameter * told.target_unit} if name else {}
    own |= {"ties": "breslow"} if case.loss == "Cox" and case.parameter else {}
    return own | {k: v * told.target_unit if k == "offset" else v for k, v in told.rows.items()}


def as_loss(case, told, matrix, y):
    targets = (abs(y), told.y > 0) if case.loss == "Cox" else (y,)
    return getattr(abf, case.loss)(
        matrix,
        *targets,
        sample_weight=None if np.all(told.w == 1) else told.w,
        intercept=case.intercept,
        ridge=case.ridge * told.size / np.max(told.unit) ** 2,
        **own_parameters(case, told),
    )


def as_quadratic(case, told, layout):
    weighted = told.w[:, None] * told.A
    told.y = told.y - told.rows.get("offset", 0) * told.target_unit
    ridge = case.ridge * told.size / np.max(told.unit) ** 2
    Q = told.A.T @ weighted
    told.constant -= told.w @ told.y**2 / 2 / told.size
    return abf.Quadratic(layout((Q + Q.T) / 2 + ridge * np.eye(len(Q))), -told.y @ weighted)


def as_function(case, told, rng):
    told.constant = rng.choice([0, 1e3, 1e9])
    told.unit = np.max(told.unit)  # a function does not tell the scale of each coordinate

    def fun(x):
        value, gradient, _ = case.smooth(x / told.unit, 0)
        return (value + told.constant) * told.size, gradient * told.size / told.unit

    return abf.Smooth(fun)


def by_estimator(case, told, matrix, g):
    model = GeneralizedLinearModel(
        getattr(abf, case.loss),
        g,
        alpha=1 / told.w.sum(),
        loss_params=own_parameters(case, told),
        fit_intercept=case.intercept,
        tol=1e-8,
    )
    y = np.column_stack([abs(told.y), told.y > 0]) if case.loss == "Cox" else told.y
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", abf.ConvergenceWarning)
        model.fit(matrix, y, told.w)
    failures = [str(w.message) for w in caught if issubclass(w.category, abf.ConvergenceWarning)]
    status = "stalled" if failures else "converged"
    gap = model.dual_gap_ * told.w.sum()
    return model.coef_.T, model.intercept_, None, gap, status, "".join(failures)


def ask(case, told, rng, options):
    """x, the intercept, fun, gap, status and message, by one of the ways into the solver."""
    layout = LAYOUTS[rng.integers(len(LAYOUTS))]
    way = rng.choice(["minimize"] * 4 + ["Solver", "batch", "estimator", "Quadratic", "Smooth"])
    is_vector = len(case.shape) == 1
    if rng.random() < DASK_SHARE and case.loss != "Cox" and case.penalty.separable:
        way, layout = "Dask", lambda A: da.from_array(A, (len(A) // 2 + 1, -1))
    told.notes += [str(way), layout.__name__]
    matrix = layout(told.A)
    stored = matrix.data if scipy.sparse.issparse(matrix) else getattr(matrix, "A", told.A)
    before = stored.copy()

    if way == "Smooth" and not case.intercept and case.loss != "KullbackLeibler":
        f = as_function(case, told, rng)
        told.shifts *= 0
    elif way == "Quadratic" and case.loss == "LeastSquares" and is_vector and not case.intercept:
        f = as_quadratic(case, told, layout)
    else:
        f = as_loss(case, told, matrix, told.y)
    g = case.penalty.term(told.unit, told.size)
    if case.is_summed and g is not None and g._name not in NO_ROWS:
        g = g + abf.Composed(abf.L1(0.0), np.ones(case.shape[0]))
    x0 = np.zeros(case.shape) if isinstance(f, abf.Smooth) else None
    if rng.random() < 0.2:
        x0 = rng.normal(size=case.shape) * told.unit / np.sqrt(len(told.shifts))

    suits_estimator = not (options or case.ridge or layout is aslinearoperator or told.y.ndim > 1)
    options = {"max_time": LONGEST_SOLVE, **options}
    if way == "estimator" and suits_estimator and len(np.unique(told.y[told.w > 0])) > 1:
        found = by_estimator(case, told, matrix, g)
    elif way == "batch" and is_vector and case.loss != "Cox":
        f = as_loss(case, told, matrix, np.column_stack([told.y[::-1], told.y]))
        r = abf.minimize_batch(f, g, x0=x0, **options)
        found = r.x[:, 1], r.intercept[1], r.fun[1], r.gap[1], r.status[1], ""
    else:
        solver = abf.Solver(f, g, **options)
        r = solver.solve(x0=x0, scale=5.0 if way == "Solver" else 1.0)
        r = solver.solve() if way == "Solver" else r
        found = r.x, r.intercept, r.fun, r.gap, r.status, r.message
    assert np.array_equal(stored, before)
    return found


def solve_in_disguise(case, rng, **options):
    told = disguise(case, rng)
    with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
        x, intercept, fun, gap, status, message = ask(case, told, rng, options)
    x = x / told.unit
    has_intercept = case.intercept and case.loss != "Cox"
    intercept = intercept / told.target_unit - told.offset + told.shifts @ x * has_intercept
    if case.loss == "Multinomial":
        intercept -= intercept.max()
    return Answer(
        x,
        intercept,
        None if fun is None else fun / told.size - told.constant,
        None if gap is None or np.isnan(gap) else gap / told.size,
        str(status),
        message,
        told.constant,
        1e-15 * (np.max(told.shifts @ abs(x)) + told.offset) * has_intercept,
        told.notes,
    )
