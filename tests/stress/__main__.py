import argparse
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from .costs import judge_costs
from .dependent import judge_dependent
from .judging import UNSURE, judge
from .own import judge_own
from .programs import judge_program
from .separation import judge_separation
from .sums import judge_sum

# Each kind has its judge, and the share of problems that may end unsolved.
KINDS = {
    "plain": (judge, 0.002),
    "models": (partial(judge, has_model=True), 0.002),
    "sums": (judge_sum, 0.002),
    "padded": (partial(judge, is_summed=True), 0.01),
    "programs": (judge_program, 0.01),
    "dependent": (judge_dependent, 0.04),
    "own": (judge_own, 0.005),
    "separation": (judge_separation, 0.002),
    "costs": (judge_costs, 0.005),
}

parser = argparse.ArgumentParser()
parser.add_argument("count", type=int, nargs="?", default=50_000)
parser.add_argument("--first", type=int, default=0, help="the first seed")
parser.add_argument("--kind", choices=KINDS, default="plain")
arguments = parser.parse_args()

if __name__ == "__main__":
    seeds, by_outcome = range(arguments.first, arguments.first + arguments.count), defaultdict(list)
    judge_seed, most_unsolved = KINDS[arguments.kind]
    with ProcessPoolExecutor() as pool:  # which reports a crash, where a Pool would hang
        outcomes = pool.map(judge_seed, seeds, chunksize=20)
        for seed, outcome in zip(seeds, outcomes, strict=True):
            by_outcome[outcome].append(seed)
    tally = Counter({outcome: len(found) for outcome, found in by_outcome.items()})
    for outcome, count in tally.most_common():
        print(f"{count:6} {outcome}", *([] if count > 100 else by_outcome[outcome]))
    false = sum(count for outcome, count in tally.items() if outcome.startswith("FALSE"))
    solvable = len(seeds) - sum(count for outcome, count in tally.items() if UNSURE in outcome)
    unsolved = (solvable - false - tally["converged"]) / max(solvable, 1)
    print(f"false: {false}; unsolved among those with a minimiser: {unsolved:.3%}")
    sys.exit(bool(false) or unsolved >= most_unsolved)
