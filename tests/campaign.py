"""Fit many random, awkward problems and check each against the independent gap of the tests.

python tests/campaign.py --count 10000 --jobs 2
"""

import argparse
import sys
import warnings
from collections import Counter
from typing import Any

import cliffs
import numpy as np
from joblib import Parallel, delayed
from problems import random_problem, verdict, with_extras


def run(seed: int, extras: bool, for_cliffs: bool) -> tuple[int, str, str, int]:
    problem = with_extras(random_problem(seed), seed) if extras else random_problem(seed)
    description = "" if for_cliffs else problem.description
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            if for_cliffs:
                outcome, description, n_iter = cliffs.verdict(seed)
            else:
                outcome, n_iter = verdict(problem)
        except Exception as error:
            outcome, n_iter = f"FAILED: {type(error).__name__}: {str(error)[:200]}", 0
    return seed, outcome, description, n_iter


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--extras", action="store_true", help=with_extras.__doc__)
    parser.add_argument("--cliffs", action="store_true", help=cliffs.__doc__)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    jobs: Any = Parallel(arguments.jobs, return_as="generator")(
        delayed(run)(seed, arguments.extras, arguments.cliffs) for seed in seeds
    )
    outcomes: Counter[str] = Counter()
    steps = []
    for seed, outcome, description, n_iter in jobs:
        outcomes[outcome.partition(":")[0]] += 1
        steps.append(n_iter)
        if not outcome.startswith(("converged", "refused")):
            print(f"seed {seed}: {outcome} ({description})")
    print(dict(outcomes))
    print(
        "steps: median {:.0f}, 99% {:.0f}, most {:.0f}".format(*np.percentile(steps, [50, 99, 100]))
    )
    return int("FAILED" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
