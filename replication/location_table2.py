"""Table 2 of the location paper: how often AIC and BIC find the true J = 2."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import statsx as sx
from replication.common import markdown, options, replicate

TRUTH = [2.0, 3.4, 27.5, 3.5, 0.1]
PAPER = {
    250: {"aic": [0, 12.6, 87.4], "bic": [0.5, 77.3, 22.2]},
    500: {"aic": [0, 24.2, 75.8], "bic": [0, 91.7, 8.3]},
    1000: {"aic": [0, 37.3, 62.7], "bic": [0, 98.0, 2.0]},
}


def once(length: int, rng: np.random.Generator) -> dict[str, int]:
    y = sx.ScoreDrivenLocation([0, 0]).simulate(TRUTH, length, rng=rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = sx.ScoreDrivenLocation.select_components(y, components=3).table
    return (
        (table[table.admissible] if table.admissible.any() else table)[["aic", "bic"]]
        .idxmin()
        .to_dict()
    )


def main() -> None:
    arguments = options(__doc__, reps=500).parse_args()
    rows = {}
    for length, paper in PAPER.items():
        chosen = pd.DataFrame(replicate(partial(once, length), arguments, f"T = {length}"))
        for name, shares in paper.items():
            ours = np.array([(chosen[name] == J).mean() for J in (1, 2, 3)])
            errors = np.sqrt(ours * (1 - ours) / arguments.reps)
            cells = [
                f"{100 * share:.1f} ({100 * error:.1f})"
                for share, error in zip(ours, errors, strict=True)
            ]
            rows[f"{name.upper()}, T = {length}"] = [f"{share:.1f}" for share in shares] + cells
    columns = [f"{who}, J = {J}" for who in ("Paper", "statsx") for J in (1, 2, 3)]
    print(markdown(pd.DataFrame(rows, columns).T))


if __name__ == "__main__":
    main()
