"""Reads a CVXPY problem into a model. All that is known of CVXPY's atoms is in this file.

Atoms are told apart by the names of their classes, most of which CVXPY does not export.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone

from .._inputs import Array, is_sparse
from . import _forms
from ._affine import Affine, Entries
from ._builder import Builder
from ._forms import Dual
from ._model import Function, Model, Set
from ._tape import Live, Step, now

Expression = Any
# The nodes that have been read and their maps, by id.
Seen = dict[int, tuple[Expression, Live]]

_OTHER_NAMES = {"HuberAtom": "huber", "Power": "power", "PowerApprox": "power"}
_OTHER_NAMES |= {"PnormApprox": "Pnorm"}
# They copy entries of their arguments, so applying them to positions shows from where.
_REARRANGING = {"index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"}
_REARRANGING |= {"Hstack", "Vstack", "Concatenate", "diag_mat", "upper_tri", "conj", "real"}
_ENTRYWISE = {"logistic": Function.LOGISTIC, "exp": Function.EXP}
_READABLE = {"Inequality", "NonPos", "NonNeg", "Equality", "Zero", "SOC", "RSOC", "PSD"}
_CONES = {"ExpCone": "the exponential cone", "PowCone3D": "the power cone"}
_CONES |= {"PowConeND": "the power cone", "PSD": "the semidefinite cone"}


def _name(node: Any) -> str:
    name = type(node).__name__
    return _OTHER_NAMES.get(name, name)


def _brief(node: Any) -> str:
    text = " ".join(str(node).split())
    return text if len(text) <= 80 else text[:76] + " ..."


def _reduction(e: Expression) -> tuple[Expression, list[Any]]:
    """An affine stand-in for e, and the cones that tie it to e."""
    try:
        return Dcp2Cone().canonicalize_tree(e, False)
    except ValueError as cause:
        raise cp.SolverError(f"abfcore cannot take the atom {_name(e)}: {cause}") from cause


def refuse_integers(problem: Any) -> None:
    for variable in problem.variables():
        if variable.boolean_idx or variable.integer_idx:
            kind = "boolean" if variable.boolean_idx else "integer"
            raise cp.SolverError(f"abfcore takes no integer variables: {variable.name()} is {kind}")


def refuse_cones(node: Any, known: set[str] = _READABLE) -> None:
    """Names the innermost atom or constraint that needs another cone."""
    for argument in node.args:
        if argument.args and not (isinstance(argument, cp.Expression) and argument.is_affine()):
            refuse_cones(argument, known)
    is_constraint = isinstance(node, cp.Constraint)
    if is_constraint or (isinstance(node, cp.Expression) and not isinstance(node, AffAtom)):
        for cone in [node] if is_constraint else _reduction(node)[1]:
            if _name(cone) not in known:
                what = f"the {'constraint' if is_constraint else 'atom'} {_name(node)}"
                needs = f": it needs {_CONES[_name(cone)]}" if _name(cone) in _CONES else ""
                raise cp.SolverError(f"abfcore cannot take {what} in {_brief(node)}{needs}")


def refuse_beyond_second_order(problem: Any) -> None:
    domains = (constraint for variable in problem.variables() for constraint in variable.domain)
    for node in (problem.objective, *problem.constraints, *domains):
        refuse_cones(node, _READABLE - {"PSD"})


def _numbers(e: Expression, keeps_sparse: bool) -> Any:
    for parameter in () if isinstance(e, cp.Constant) else e.parameters():
        if parameter.value is None:
            raise cp.error.ParameterError(f"the parameter {parameter.name()} has no value")
    value = e.value
    if is_sparse(value):
        if keeps_sparse and value.ndim == 2:
            return scipy.sparse.csr_array(value, dtype=float)
        value = value.toarray()
    # A constant is CVXPY's own copy, but the value of a parameter may be the caller's array.
    value = np.asarray(value, float) if isinstance(e, cp.Constant) else np.array(value, float)
    return value.reshape(e.shape) if value.size == e.size else np.broadcast_to(value, e.shape)


def _linear_map(e: Expression, *constants: Any) -> tuple[Entries, Array]:
    """From the other arguments of an affine atom, stacked, to its value; and that at 0."""
    sizes = [part.size for part in e.args if not part.is_constant()]
    x, given = cp.Variable(sum(sizes)), iter(constants)
    runs = (x[end - size : end] for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True))
    probe = e.copy(
        [
            cp.Constant(next(given))
            if part.is_constant()
            else cp.reshape(next(runs), part.shape, order="C")
            for part in e.args
        ]
    )
    problem = cp.Problem(cp.Minimize(0), [cp.reshape(probe, (e.size,), order="C") <= 0])
    data = problem.get_problem_data(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)[0]
    A = data[cp.settings.A].tocoo()
    if A.shape != (e.size, x.size):
        raise cp.SolverError(f"abfcore cannot take the atom {_name(e)} in {_brief(e)}")
    return (A.row, A.col, A.data), -data[cp.settings.B]


def _is_two_norm(e: Expression) -> bool:
    return _name(e) == "Pnorm" and e.p == 2


def _is_square(e: Expression) -> bool:
    return _name(e) == "power" and isinstance(e.p, cp.Constant) and e.p.value == 2


def _positive_part(e: Expression) -> tuple[Expression, float] | None:
    """a and s, if e is max(s a, 0) up to its sign."""
    e = e.args[0] if _name(e) == "NegExpression" else e
    if _name(e) in ("maximum", "minimum") and len(e.args) == 2:
        for a, other in (e.args, e.args[::-1]):
            if other.is_constant() and other.is_zero() and a.size == e.size:
                return a, 1.0 if _name(e) == "maximum" else -1.0
    return None


def _outermost_atoms(e: Expression) -> Iterator[Expression]:
    """The nonlinear atoms and the affine expressions that e is a linear function of."""
    if isinstance(e, AffAtom) and not e.is_affine():
        for argument in e.args:
            yield from _outermost_atoms(argument)
    elif not e.is_constant():
        yield e


def _bounds_a_ball(e: Expression) -> bool:
    """Whether a bound on a weighted sum of its entries does."""
    if _name(e) == "QuadForm":
        return e.args[0].is_affine() and not is_sparse(e.args[1].value)
    if _is_square(e) or (_name(e) == "quad_over_lin" and e.args[1].is_constant()):
        e = e.args[0]
        return (e.args[0] if _is_two_norm(e) else e).is_affine()
    is_norm = _name(e) in ("norm1", "abs") or (_is_two_norm(e) and e.size == 1)
    return is_norm and e.args[0].is_affine()


class Reading:
    """A problem, read once. `model` gives it for the values that its parameters now have."""

    def __init__(self, problem: Any) -> None:
        if not problem.is_dcp():
            parts = (problem.objective, *problem.constraints)
            culprit = next(part for part in parts if not part.is_dcp())
            raise cp.DCPError(f"The problem does not follow the DCP rules, in {_brief(culprit)}")
        refuse_integers(problem)
        self._build = Builder()
        self._apply = self._build.apply
        self._seen: Seen = {}
        self._nonlinear: Seen = {}
        self._positions: dict[tuple[int, ...], Array] = {}
        self._is_constrained = bool(problem.constraints)
        self._is_current = True
        self.is_reusable = True  # unless a reduction has built in the value of a parameter
        self.reduced: list[Expression] = []  # the atoms that CVXPY has turned into cones
        self._variables = {v.id: self._declare(v) for v in problem.variables()}
        for variable in problem.variables():
            self._restrict(variable)
        objective = self._read(problem.objective.expr, {})
        is_maximised = isinstance(problem.objective, cp.Maximize)
        self._objective = self._build.scale(objective, -1.0) if is_maximised else objective
        self._duals = {c.id: self._constraint(c) for c in problem.constraints}
        self._shapes = {v.id: v.shape for v in problem.variables()}
        self._seen, self._nonlinear, self._positions = {}, {}, {}

    def model(self) -> Model:
        if not self._is_current:
            self._build.tape.replay()
        self._is_current = False
        return self._build.model(self._objective)

    def primal_values(self, variables: Array) -> dict[int, Array]:
        return {
            key: self._variables[key].at(variables).reshape(shape)
            for key, shape in self._shapes.items()
        }

    def dual_values(self, multipliers: list[Array]) -> dict[int, Any]:
        return {key: dual(multipliers) for key, dual in self._duals.items()}

    # Leaves

    def _declare(self, variable: Any) -> Affine:
        attributes, size = variable.attributes, variable.size
        if attributes["symmetric"]:
            order = variable.shape[-1]
            table = np.zeros((order, order), np.int64)
            upper = np.triu_indices(order)
            table[upper] = table.T[upper] = np.arange(len(upper[0]))
            firsts = len(upper[0]) * np.arange(size // order**2)
            entries = self._build.variables(len(firsts) * len(upper[0]))
            return entries.take((firsts[:, None] + table.ravel()).ravel())
        if not (attributes["diag"] or attributes["sparsity"]):
            return self._build.variables(size)
        pattern = np.diag_indices(variable.shape[0]) if attributes["diag"] else variable.sparse_idx
        stored = np.unique(np.ravel_multi_index(pattern, variable.shape))
        entries = self._build.variables(len(stored))
        return entries.mapped((stored, entries.rows, entries.values), size)

    def _restrict(self, variable: Any) -> None:
        """To what its attributes allow."""
        for constraint in variable.domain:
            if _name(constraint) != "PSD":
                self._constraint(constraint)
        if variable.attributes["PSD"] or variable.attributes["NSD"]:
            a = self._variables[variable.id].scaled(1.0 if variable.attributes["PSD"] else -1.0)
            self._build.constrain(Set.SEMIDEFINITE, a, variable.shape[-1])

    def _constant(self, e: Expression, keeps_sparse: bool = False) -> Live:
        if isinstance(e, cp.Constant) or not e.parameters():
            return _numbers(e, keeps_sparse)
        return self._build.tape.record(_numbers, e, keeps_sparse)

    def _entries(self, e: Expression, shape: tuple[int, ...]) -> Live:
        """Of a constant, broadcast and flattened."""
        return self._apply(_forms.flattened, self._constant(e), shape)

    # Expressions

    def _read(self, e: Expression, costs: Seen | None = None) -> Live:
        """With `costs`, e is a part of the objective or of a ball, where an atom may be a cost."""
        is_linear = costs is None or not self._has_atoms(e)
        seen = self._seen if is_linear or costs is None else costs
        if (found := seen.get(id(e))) is None:  # holding e keeps its id from being used again
            found = seen[id(e)] = e, self._read_new(e, None if is_linear else costs)
        return found[1]

    def _has_atoms(self, e: Expression) -> bool:
        """Nonlinear ones. CVXPY calls an expression affine if they have a factor of 0."""
        if id(e) not in self._nonlinear:
            has_any = bool(e.args) and not e.is_constant()
            has_any = has_any and (not isinstance(e, AffAtom) or any(map(self._has_atoms, e.args)))
            self._nonlinear[id(e)] = e, has_any
        return self._nonlinear[id(e)][1]

    def _read_new(self, e: Expression, costs: Seen | None) -> Live:
        if isinstance(e, cp.Variable):
            if e.id not in self._variables:
                self._variables[e.id] = self._declare(e)
                self._restrict(e)
            return self._variables[e.id]
        if e.is_constant():
            return self._apply(Affine.constant, self._constant(e))
        if isinstance(e, AffAtom):
            return self._affine(e, costs)
        found = None if costs is None else self._cost(e, costs)
        return self._reduced(e) if found is None else found

    def _reduced(self, e: Expression) -> Live:
        stand_in, cones = _reduction(e)
        if not all(_name(cone) in _READABLE for cone in cones):
            refuse_cones(e)
        self.reduced.append(e)
        self.is_reusable &= not e.parameters() or e.is_dpp()
        for cone in cones:
            self._constraint(cone)
        return self._read(stand_in)

    def _order(self, shape: tuple[int, ...]) -> Array:
        if shape not in self._positions:
            self._positions[shape] = np.arange(math.prod(shape), dtype=float).reshape(shape)
        return self._positions[shape]

    def _take(self, a: Live, positions: Any, costs: Seen | None = None) -> Live:
        return self._build.take(a, np.asarray(positions, np.int64).ravel(), costs is not None)

    def _broadcast(self, e: Expression, shape: tuple[int, ...], costs: Seen | None = None) -> Live:
        a = self._read(e, costs)
        if e.size == math.prod(shape):
            return a
        return self._take(a, np.broadcast_to(self._order(e.shape), shape), costs)

    def _in_runs(self, a: Live, shape: tuple[int, ...], axis: Any) -> Live:
        """Reorders a so that the entries along the axes are neighbours."""
        if axis is None or len(shape) < 2:
            return a
        axes = np.atleast_1d(axis)
        return self._take(a, np.moveaxis(self._order(shape), axes, range(-len(axes), 0)))

    def _runs_of(self, e: Expression) -> Live:
        """The argument of an atom that has one value for each run."""
        return self._in_runs(self._read(e.args[0]), e.args[0].shape, getattr(e, "axis", None))

    def _summed(self, a: Live, e: Expression) -> Live:
        """Over the axes of e, for an a like its argument."""
        a = self._in_runs(a, e.args[0].shape, getattr(e, "axis", None))
        return self._build.sum_runs(a, e.size)

    # Affine atoms

    def _affine(self, e: Expression, costs: Seen | None) -> Live:
        name, build, first, last = _name(e), self._build, e.args[0], e.args[-1]
        if name == "AddExpression":
            return build.add(*(self._broadcast(term, e.shape, costs) for term in e.args))
        if name == "NegExpression":
            return build.scale(self._read(first, costs), -1.0)
        if name in ("multiply", "DivExpression"):
            varying, factor = (first, last) if last.is_constant() else (last, first)
            factors = self._entries(factor, e.shape)
            if name == "DivExpression":
                factors = self._apply(_forms.reciprocal, factors)
            return build.scale(self._broadcast(varying, e.shape, costs), factors)
        if name == "MulExpression" and {first.ndim, last.ndim} <= {1, 2}:
            return self._matmul(first, last, costs)
        if name == "Sum":
            return self._summed(self._read(first, costs), e)
        if name in ("Promote", "broadcast_to"):
            return self._broadcast(first, e.shape, costs)
        if name in _REARRANGING or name.endswith("_wrap"):
            firsts = np.cumsum([0, *(part.size for part in e.args)])
            orders = [self._order(part.shape) for part in e.args]
            positions = e.numeric([o + k if k else o for o, k in zip(orders, firsts, strict=False)])
            return self._take(build.stack(*(self._read(part, costs) for part in e.args)), positions)
        if name == "cumsum":
            is_flat = e.axis is None or not first.ndim
            shape, axis = ((e.size,), 0) if is_flat else (first.shape, e.axis)
            order = np.moveaxis(self._order(shape), axis, -1).ravel()
            a = self._take(self._read(first, costs), order)
            return self._take(
                build.running_sums(a, shape[axis], costs is not None), order.argsort()
            )
        if name == "imag":
            return Affine.constant(np.zeros(e.size))
        if name in ("trace", "Trace") and first.ndim == 2:
            diagonal = self._take(self._read(first, costs), self._order(first.shape).diagonal())
            return build.sum_runs(diagonal, 1)
        if name == "diag_vec":
            rows = np.diagonal(self._order(e.shape), e.k).astype(np.int64)
            entries = rows, np.arange(first.size), np.ones(first.size)
            return build.map(entries, self._read(first, costs), e.size)
        return self._compiled(e, costs)

    def _matmul(self, left: Expression, right: Expression, costs: Seen | None) -> Live:
        rows, inner = left.size // left.shape[-1], left.shape[-1]
        columns, has_costs = right.size // inner, costs is not None
        if left.is_constant():
            matrix = self._apply(_forms.as_matrix, self._constant(left, True), False)
            return self._build.multiply(matrix, self._read(right, costs), columns, has_costs)
        matrix = self._apply(_forms.as_matrix, self._constant(right, True), True)
        a = self._in_runs(self._read(left, costs), left.shape, 0)  # X B = (B' X')'
        product = self._build.multiply(matrix, a, rows, has_costs)
        return product if 1 in (rows, columns) else self._in_runs(product, (columns, rows), 0)

    def _compiled(self, e: Expression, costs: Seen | None) -> Live:
        """CVXPY gives the matrix of any other affine atom, such as kron, conv or einsum."""
        constants = (self._constant(part, True) for part in e.args if part.is_constant())
        found = self._apply(_linear_map, e, *constants)
        a = self._build.stack(*(self._read(p, costs) for p in e.args if not p.is_constant()))
        return self._apply(lambda a, found: a.mapped(found[0], e.size).shifted(found[1]), a, found)

    # Atoms that are costs

    def _cost(self, e: Expression, costs: Seen) -> Live | None:
        name, build = _name(e), self._build
        first, last = e.args[0], e.args[-1]
        if name == "abs":
            return self._absolute(first, costs)
        if name == "norm1":
            return self._summed(self._absolute(first, costs), e)
        if name in _ENTRYWISE:
            return build.cost(_ENTRYWISE[name], self._read(first))
        if name == "huber":
            threshold = self._apply(float, self._constant(e.M))
            return build.cost(Function.HUBER, self._read(first), data=threshold)
        if _is_square(e):
            return self._squares(first)
        if name == "quad_over_lin" and last.is_constant():
            factor = self._apply(_forms.reciprocal, self._entries(last, (1,) * last.ndim), True)
            return build.scale(
                self._summed(self._squares(first), e), self._apply(np.ndarray.item, factor)
            )
        if name == "QuadForm":
            return self._quadratic_form(e)
        if name in ("maximum", "minimum") and len(e.args) == 2:
            # max(a, b) = b + max(a - b, 0), and min(a, b) = b - max(b - a, 0)
            pair = (last, first) if first.is_constant() else (first, last)
            a, b = (self._broadcast(part, e.shape) for part in pair)
            if name == "maximum":
                return build.add(b, build.cost(Function.HINGE, build.subtract(a, b)))
            return build.subtract(b, build.cost(Function.HINGE, build.subtract(b, a)))
        if name in ("log", "log1p"):
            a = self._apply(Affine.shifted, self._read(first), float(name == "log1p"))
            return build.scale(build.cost(Function.NEGATIVE_LOG, a), -1.0)
        if name in ("kl_div", "rel_entr") and first.is_constant():
            mean = self._broadcast(last, e.shape)
            counts = self._apply(_forms.not_negative, self._entries(first, e.shape), name)
            value = build.scale(build.cost(Function.NEGATIVE_LOG, mean), counts)
            rest = self._apply(_forms.divergence_constant, counts, name == "kl_div")
            return build.add(value, rest, mean) if name == "kl_div" else build.add(value, rest)
        if name == "log_sum_exp":
            return build.cost(Function.LOG_SUM_EXP, self._runs_of(e), e.size)
        return self._norm(e)

    def _norm(self, e: Expression) -> Live | None:
        name, build, first = _name(e), self._build, e.args[0]
        if _is_two_norm(e):
            return build.cost(Function.NORM, self._runs_of(e), e.size)
        if name == "normNuc":
            return build.cost(Function.NUCLEAR, self._read(first), 1, first.shape)
        if e.size == 1 and (name == "norm_inf" or (name, _name(first)) == ("max", "abs")):
            inner = first if name == "norm_inf" else first.args[0]
            return build.cost(Function.MAX_NORM, self._read(inner), 1)
        # Beside constraints, a sorted norm does better as CVXPY's linear program.
        is_plain = _name(first) == "abs" and isinstance(first.args[0], cp.Variable)
        if (
            name in ("dotsort", "sum_largest")
            and is_plain
            and e.size == 1
            and not self._is_constrained
        ):
            given = (
                self._constant(e.args[1])
                if name == "dotsort"
                else (e.k - np.arange(first.size)).clip(0, 1)
            )
            weights = self._apply(_forms.falling, given, first.size)
            return build.cost(Function.SORTED_L1, self._read(first.args[0]), 1, weights)
        return None

    def _absolute(self, e: Expression, costs: Seen) -> Live:
        """By the rules of convexity, an e that is not affine has one sign."""
        if e.is_affine():
            return self._build.cost(Function.ABS, self._read(e))
        return self._build.scale(self._read(e, costs), 1.0 if e.is_nonneg() else -1.0)

    def _squares(self, e: Expression) -> Live:
        """Of each entry of e."""
        if _is_two_norm(e):
            return self._summed(self._squares(e.args[0]), e)
        if _name(e) == "abs":
            return self._squares(e.args[0])
        if part := _positive_part(e):
            a = self._build.scale(self._read(part[0]), part[1])
            return self._build.cost(Function.SQUARED_HINGE, a)
        return self._build.cost(Function.SQUARE, self._read(e))

    def _quadratic_form(self, e: Expression, as_squares: bool = False) -> Live:
        build, sign = self._build, 1.0 if e.is_convex() else -1.0
        a, P = self._read(e.args[0]), self._constant(e.args[1], True)
        P = self._apply(_forms.as_form, P, sign)
        if not isinstance(P, Step) and (diagonal := _forms.diagonal(P)) is not None:
            value = build.sum_runs(build.scale(build.cost(Function.SQUARE, a), diagonal), 1)
        elif as_squares or not (is_sparse(now(P)) or now(a).lone_rows().all()):
            root = build.multiply(self._apply(_forms.root, P), a, 1)  # K' P K would be dense
            value = build.sum_runs(build.cost(Function.SQUARE, root), 1)
        else:
            value = build.cost(Function.QUADRATIC, a, 1, P)
        return build.scale(value, sign)

    # Constraints

    def _constraint(self, c: Any) -> Dual:
        name, build = _name(c), self._build
        if name not in _READABLE:
            refuse_cones(c)
        if name in ("SOC", "RSOC"):
            return self._cones(c)
        if name == "PSD":
            shape = c.expr.shape
            a = self._read(c.expr)
            a = build.scale(build.add(a, self._take(a, self._order(shape).swapaxes(-1, -2))), 0.5)
            number = build.constrain(Set.SEMIDEFINITE, a, shape[-1])
            return partial(_forms.semidefinite_dual, number, shape)
        e = -c.expr if name == "NonNeg" else c.expr
        if name in ("Equality", "Zero"):
            return partial(_forms.row_dual, build.constrain(Set.ZERO, self._read(e)), c.shape)
        if not e.is_affine() and (found := self._bounded_norm(c, e)):
            return found
        return partial(_forms.row_dual, build.constrain(Set.NONPOSITIVE, self._read(e)), c.shape)

    def _cones(self, c: Any) -> Dual:
        *tops, X = c.args
        build, count = self._build, tops[0].size
        body = self._in_runs(self._read(X), X.shape, c.axis)
        tops = [self._read(top) for top in tops]
        if _name(c) == "SOC":
            return partial(_forms.cone_dual, self._cone_constraint(tops, body, count))
        t, u = (build.scale(top, 0.5**0.5) for top in tops)  # 2 t u = ((t + u)^2 - (t - u)^2) / 2
        number = self._cone_constraint([build.add(t, u), build.subtract(t, u)], body, count)
        return partial(_forms.rotated_cone_dual, number, count)

    def _cone_constraint(self, tops: list[Live], body: Live, count: int) -> int:
        """Each cone is an entry of each of `tops`, and then a run of `body`."""
        heads = np.arange(count * len(tops)).reshape(-1, count).T
        runs = heads.size + np.arange(now(body).size).reshape(count, -1)
        order = np.hstack([heads, runs])
        a = self._take(self._build.stack(*tops, body), order)
        return self._build.constrain(Set.CONES, a, order.shape[1])

    def _bounded_norm(self, c: Any, e: Expression) -> Dual | None:
        """A ball, a box or a cone, if e <= 0 is one."""
        build, atoms, norm = self._build, [*_outermost_atoms(e)], c.args[0]
        is_direct = _name(c) == "Inequality" and c.args[1].is_affine()
        if is_direct and _name(norm) in ("abs", "norm_inf") and norm.size == c.size:
            a = self._runs_of(norm)
            limits = self._broadcast(c.args[1], c.shape)
            limits = self._take(limits, np.arange(c.size).repeat(now(a).size // c.size))
            rows = build.stack(*(build.subtract(build.scale(a, s), limits) for s in (1.0, -1.0)))
            return partial(_forms.box_dual, build.constrain(Set.NONPOSITIVE, rows), c.shape)
        if c.size == len(atoms) == 1 and _bounds_a_ball(atom := atoms[0]):
            value = (
                self._quadratic_form(atom, True)
                if _name(atom) == "QuadForm"
                else self._cost(atom, {})
            )
            cost = build.costs.pop()
            ball = self._apply(_forms.ball, cost, self._read(e, {id(atom): (atom, value)}))
            build.constraints.append(self._apply(getattr, ball, "constraint"))
            return partial(_forms.ball_dual, len(build.constraints) - 1, ball, c.shape)
        if is_direct and _is_two_norm(norm) and norm.size == c.size:
            top = self._broadcast(c.args[1], c.shape)
            number = self._cone_constraint([top], self._runs_of(norm), c.size)
            return partial(_forms.norm_dual, number, c.shape)
        return None


def describe(reduced: list[Any]) -> Iterator[str]:
    """A line for each kind of atom."""
    by_name: dict[str, list[Any]] = {}
    for atom in reduced:
        by_name.setdefault(_name(atom), []).append(atom)
    for name, atoms in by_name.items():
        others = f" and {len(atoms) - 1} more" if len(atoms) > 1 else ""
        yield f"CVXPY's reduction to cones is used for {name}, in {_brief(atoms[0])}{others}"
