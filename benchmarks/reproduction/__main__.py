"""The command line: ``python -m benchmarks.reproduction --data FOLDER --jobs 2``."""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from ..data import describe_missing
from . import defaults, experiments, files, report
from .models import CENTRED, MODELS
from .tuning import evaluate


def _run(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], jobs: int) -> list[Any]:
    with parallel_config("loky", inner_max_num_threads=1):
        results = Parallel(jobs, return_as="generator")(delayed(function)(*task) for task in tasks)
        return list(tqdm(results, total=len(tasks)))


def _table(number: int, folder: Path, seed: int, jobs: int) -> str:
    if number == 1:
        settings, write = experiments.synthetic_settings(seed), report.table_one
    elif number == 2:
        settings, write = [experiments.swiss_setting(folder)], report.table_two
    else:
        settings, write = experiments.image_settings(folder, seed), report.table_three
    models = (*MODELS, CENTRED) if number == 1 else MODELS
    tasks = [(model, setting) for setting in settings for model in models]
    outcomes = iter(_run(evaluate, tasks, jobs))
    results = {s.name: {model.name: next(outcomes) for model in models} for s in settings}
    return f"{write(results)}\n\n{report.parameters(results)}"


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.reproduction",
        description="Reproduce the paper's tables, and print them as Markdown.",
    )
    parser.add_argument("--data", type=Path, default=Path("data"), help="folder of real data sets")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use; -1 for all cores")
    parser.add_argument("--seed", type=int, default=0, help="seeds every graph, signal and subset")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--tables", type=int, nargs="+", choices=(1, 2, 3), default=(1, 2, 3))
    choice.add_argument("--defaults", action="store_true", help="test the automatic parameters")
    args = parser.parse_args()
    if args.jobs == 0 or args.seed < 0:
        parser.error("--jobs must not be 0, and --seed must not be negative.")

    needs = {1: [], 2: [files.SWISS], 3: [files.USPS, files.COIL]}
    needed = list(files.ALL) if args.defaults else [f for n in args.tables for f in needs[n]]
    if missing := describe_missing(args.data, needed):
        sys.exit(f"{missing}\nName their folder with --data. `--tables 1` needs no files.")

    start = time.perf_counter()
    if args.defaults:
        groups = defaults.groups(args.data, args.seed)
        print(defaults.table(_run(defaults.measure, list(groups.items()), args.jobs)))
    else:
        for number in args.tables:
            print(_table(number, args.data, args.seed, args.jobs), end="\n\n", flush=True)
    print(f"Finished in {time.perf_counter() - start:.0f} s.", file=sys.stderr)


if __name__ == "__main__":
    main()
