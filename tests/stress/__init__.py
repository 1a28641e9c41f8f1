"""Random problems, each solved in several disguises and judged in NumPy.

`python -m stress 50000`, from this folder's parent, counts false answers and honest failures.
"""

from .cases import draw_case
from .costs import judge_costs
from .dependent import judge_dependent
from .disguises import solve_in_disguise
from .judging import judge
from .own import judge_own
from .programs import judge_program
from .separation import judge_separation
from .sums import judge_sum

__all__ = [
    "draw_case",
    "judge",
    "judge_costs",
    "judge_dependent",
    "judge_own",
    "judge_program",
    "judge_separation",
    "judge_sum",
    "solve_in_disguise",
]
