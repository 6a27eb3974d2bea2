"""Table 5 of the location paper: the estimator in finite samples, with its intervals' coverage."""

from functools import partial

import numpy as np
import pandas as pd

import statsx as sx
from replication.common import markdown, options, quiet_fit, replicate

LENGTHS = (500, 1000, 5000)
# For each parameter: the truth, then the paper's mean and standard deviation at each length.
PAPER = {
    2: {
        "alpha": (2, 1.991, 0.202, 2.001, 0.141, 1.997, 0.061),
        "mean.1": (3.4, 3.820, 1.763, 3.646, 1.075, 3.407, 0.358),
        "sigma2.1": (27.5, 24.868, 8.271, 26.675, 5.505, 27.315, 2.151),
        "sigma2.2": (3.5, 3.494, 0.284, 3.513, 0.193, 3.501, 0.085),
        "weight.1": (0.08, 0.084, 0.063, 0.079, 0.018, 0.080, 0.008),
    },
    3: {
        "alpha": (2, 2.014, 0.271, 2.012, 0.176, 2.002, 0.068),
        "mean.1": (6, 6.658, 3.032, 6.827, 2.431, 6.121, 0.725),
        "mean.2": (2, 2.671, 4.663, 2.257, 3.107, 2.205, 0.872),
        "sigma2.1": (60, 52.064, 22.104, 55.832, 16.311, 59.138, 5.658),
        "sigma2.2": (10, 8.338, 4.807, 9.223, 4.402, 9.408, 2.404),
        "sigma2.3": (3, 2.684, 0.694, 2.882, 0.466, 3.011, 0.129),
        "weight.1": (0.1, 0.110, 0.055, 0.098, 0.038, 0.100, 0.013),
        "weight.2": (0.15, 0.300, 0.278, 0.239, 0.223, 0.147, 0.048),
    },
}


def once(J: int, truth: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    law = sx.NormalMixture(J)
    y = sx.ScoreDrivenLocation([0, 0], dist=law).simulate(truth, length, rng=rng)
    fit = quiet_fit(sx.ScoreDrivenLocation(y, dist=law))
    return np.array([fit.params, fit.bse])


def main() -> None:
    arguments = options(__doc__, reps=500).parse_args()
    for J, rows in PAPER.items():
        paper, tables, lacking = np.array(list(rows.values())), {}, 0
        truth = paper[:, 0]
        for at, length in enumerate(LENGTHS):
            draws = replicate(partial(once, J, truth, length), arguments, f"J = {J}, T = {length}")
            estimates, errors = np.array(draws).transpose(1, 0, 2)
            deviations = estimates.std(axis=0, ddof=1)
            means = zip(estimates.mean(axis=0), deviations / np.sqrt(arguments.reps), strict=True)
            covered = np.abs(estimates - truth) <= 1.959964 * errors
            lacking += int(np.isnan(errors).any(axis=1).sum())
            columns = {
                "Truth": [f"{value:g}" for value in truth],
                "Mean: paper": paper[:, 1 + 2 * at],
                "Mean: statsx": [f"{mean:.3f} ({error:.3f})" for mean, error in means],
                "SD: paper": paper[:, 2 + 2 * at],
                "SD: statsx": deviations,
                "Mean std err": np.nanmean(errors, axis=0),
                "95% covers": [f"{share:.1%}" for share in covered.mean(axis=0)],
            }
            tables[length] = pd.DataFrame(columns, list(rows))
        print(f"J = {J}\n\n{markdown(pd.concat(tables, names=['T', 'Parameter']))}\n")
        print(f"{lacking} fits had no standard errors; they count as not covering.\n", flush=True)


if __name__ == "__main__":
    main()
