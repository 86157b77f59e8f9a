"""The tables of docs/calibration-method.md: python -m benchmarks.calibration [--tables ...]."""

import argparse

from . import accuracy, kirman, nested, speed
from .problems import PROBLEMS

TABLES = {
    "distances": lambda given: accuracy.distances(given.data_sets),
    "posteriors": lambda given: accuracy.posteriors(given.families, given.data_sets),
    "coverage": lambda given: accuracy.coverage(given.families, given.series),
    "nested": lambda given: nested.report(given.series),
    "errors": lambda given: accuracy.errors(given.families, given.seeds),
    "normal": lambda given: kirman.normal_report(given.seeds),
    "kirman": lambda given: kirman.report(given.seeds),
    "speed": lambda given: speed.report(),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--families", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--data-sets", type=int, default=5, help="each is calibrated in full")
    parser.add_argument("--series", type=int, default=100, help="they share one likelihood")
    parser.add_argument("--seeds", type=int, default=5, help="repeats on the same data")
    arguments = parser.parse_args()
    for name in arguments.tables:
        print(f"{name}\n\n{TABLES[name](arguments)}\n", flush=True)
