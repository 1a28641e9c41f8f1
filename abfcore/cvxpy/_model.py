"""A model as numbers: elementary costs and constraints, each of an affine map of the variables."""

from enum import Enum, auto
from typing import Any, NamedTuple

from ._affine import COST, Affine


class Function(Enum):
    """Of a, entry by entry; or from NORM on, of each of `length` equal runs of a."""

    SQUARE = auto()
    SQUARED_HINGE = auto()  # max(a, 0)^2
    HUBER = auto()  # a^2 up to |a| = data, and then linear
    LOGISTIC = auto()  # log(1 + exp(a))
    EXP = auto()
    NEGATIVE_LOG = auto()
    ABS = auto()
    HINGE = auto()  # max(a, 0)
    NORM = auto()
    LOG_SUM_EXP = auto()
    QUADRATIC = auto()  # a' data a
    MAX_NORM = auto()
    NUCLEAR = auto()  # of a in the shape data
    SORTED_L1 = auto()  # with the weights data


class Set(Enum):
    NONPOSITIVE = auto()
    ZERO = auto()
    CONES = auto()  # second-order cones, of data entries each
    L1_BALL = auto()  # of radius data
    L2_BALL = auto()
    SEMIDEFINITE = auto()  # of order data


class Product(NamedTuple):
    """matrix @ inner, where inner has `width` columns. Its entries are columns of other maps.

    Keeping it apart saves a copy of the data, and shows which parts of a model share a predictor.
    """

    first: int  # of its columns
    matrix: Any  # an array, or CSR
    inner: Affine  # its offset is not a part of the product
    width: int
    fill: float  # an estimate of the entries in one of its rows, once multiplied out


class Cost(NamedTuple):
    function: Function
    argument: Affine
    first: int  # of the columns that stand for its values
    length: int  # how many those are
    data: Any = None


class Constraint(NamedTuple):
    set: Set
    argument: Affine
    data: Any = None


class Model(NamedTuple):
    size: int  # how many variables
    objective: Affine  # one row, in the variables, the products and the costs
    products: list[Product]
    costs: list[Cost]
    constraints: list[Constraint]

    @property
    def cost_columns(self) -> int:
        return max((cost.first + cost.length - COST for cost in self.costs), default=0)
