"""Random problems, each solved in several disguises and judged in NumPy.

`python -m stress 50000`, from this folder's parent, counts false answers and honest failures.
"""

from .cases import draw_case
from .disguises import solve_in_disguise
from .judging import judge
from .sums import judge_sum

__all__ = ["draw_case", "judge", "judge_sum", "solve_in_disguise"]
