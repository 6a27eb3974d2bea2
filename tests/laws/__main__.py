"""Check the laws on generated models: ``python -m tests.laws --minutes 10``.

It ends with status 1 if a law is broken in a way that `known_faults.py` does not name.
"""

import argparse
import itertools
import sys
import time
from collections import Counter

import joblib
import matplotlib

matplotlib.use("Agg")

from tests.laws import LAWS, known_faults
from tests.laws.checking import check, laws_for
from tests.laws.generator import FAMILIES, draw


def examine(family, seed, names, share):
    """The laws that apply to one case, its known faults, and its other breaches."""
    case, applied, known, unexplained = draw(family, seed), [], set(), []
    for law in [LAWS[name] for name in names] if names else laws_for(case, share):
        breaches = check(case, law)
        applied += [law.name] * (breaches is not None)
        for breach in breaches or ():
            if fault := known_faults.explaining(case, breach):
                known.add(fault.name)
            else:
                unexplained.append(f"{family} {seed}: {breach}")
        if any(breach.subject == "work" for breach in breaches or ()):
            break  # the other laws would wait for the same output
    return family, applied, known, unexplained


def read_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, help="start no model after so long")
    parser.add_argument("--models", type=int, help="of each family; 100 without --minutes")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these alone")
    parser.add_argument("--family", choices=FAMILIES, nargs="+", default=list(FAMILIES))
    parser.add_argument("--law", choices=LAWS, nargs="+", metavar="LAW", help="these alone")
    parser.add_argument("--share", type=float, default=1.0, help="scales each model's laws")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes; -1 for all cores")
    return parser.parse_args()


def main():
    arguments = read_arguments()
    deadline = time.monotonic() + 60 * (arguments.minutes or float("inf"))
    count = arguments.models or (None if arguments.minutes else 100)
    seeds = arguments.seeds or itertools.islice(itertools.count(arguments.first), count)
    seeds = itertools.takewhile(lambda _: time.monotonic() < deadline, seeds)
    tasks = (
        joblib.delayed(examine)(family, seed, arguments.law, arguments.share)
        for seed in seeds
        for family in arguments.family
    )
    models, applications, faults, failures = Counter(), Counter(), Counter(), 0
    run = joblib.Parallel(arguments.jobs, return_as="generator_unordered", batch_size=1)
    for family, applied, known, unexplained in run(tasks):
        models[family] += 1
        applications.update(applied)
        faults.update(known)
        failures += len(unexplained)
        for text in unexplained:
            print(text, flush=True)
    for title, counts in (
        ("Models", models),
        ("Laws applied", applications),
        ("Known faults", faults),
    ):
        print(f"\n{title}", *(f"{n:7} {name}" for name, n in sorted(counts.items())), sep="\n")
    print(f"\nUnexplained breaches: {failures}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
