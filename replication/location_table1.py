"""Table 1 of the location paper: how well the filters track four paths under skew-t noise."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import statsx as sx
from replication.common import markdown, options, quiet_fit, replicate

T, DF, SKEW, VARIANCE = 1000, 3.5, 0.8, 2.0
LAWS = [sx.NormalMixture(1), sx.NormalMixture(2), sx.NormalMixture(3, geometric=True)]
PAPER = {
    "Random walk": [-1.935, -1.851, -1.846, 0.853, 0.749, 0.744],
    "With drift": [-1.935, -1.851, -1.845, 0.848, 0.745, 0.740],
    "Trend and cycle": [-1.865, -1.754, -1.746, 0.480, 0.371, 0.364],
    "Trend and break": [-1.814, -1.710, -1.699, 0.245, 0.261, 0.247],
}


def paths(rng: np.random.Generator) -> list[np.ndarray]:
    """As in the paper, one draw of the random walk serves every replication."""
    t, walk = np.arange(1, T + 1), np.cumsum(0.5 * rng.standard_normal(T))
    return [
        walk,
        walk + 0.2 * t,
        0.04 * t + 5 * np.sin(10 * np.pi * t / T),
        0.01 * t + 5 * (t > T / 2),
    ]


def skew_t(rng: np.random.Generator) -> np.ndarray:
    """Fernandez and Steel's law, with mean zero and the stated variance."""
    is_right = rng.random(T) < SKEW**2 / (1 + SKEW**2)
    draws = np.abs(rng.standard_t(DF, T)) * np.where(is_right, SKEW, -1 / SKEW)
    mean = 2 * np.sqrt(DF) / ((DF - 1) * special.beta(0.5, DF / 2)) * (SKEW - 1 / SKEW)
    variance = DF / (DF - 2) * (SKEW**2 - 1 + SKEW**-2) - mean**2
    return (draws - mean) * np.sqrt(VARIANCE / variance)


def once(path: np.ndarray, rng: np.random.Generator) -> list[float]:
    y = path + skew_t(rng)
    fits = [quiet_fit(sx.ScoreDrivenLocation(y, dist=law, drift=True)) for law in LAWS]
    errors = [np.mean((fit.level - path) ** 2) for fit in fits]
    return [*(fit.llf / T for fit in fits), *errors, sum(not fit.converged for fit in fits)]


def main() -> None:
    arguments = options(__doc__, reps=500).parse_args()
    rows, unconverged = {}, 0
    for (name, paper), path in zip(
        PAPER.items(), paths(np.random.default_rng(arguments.seed)), strict=True
    ):
        draws = np.array(replicate(partial(once, path), arguments, name))
        errors = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
        rows[f"{name}: paper"] = [f"{value:.3f}" for value in paper]
        rows[f"{name}: statsx"] = [
            f"{m:.3f} ({e:.3f})" for m, e in zip(draws.mean(axis=0), errors, strict=True)
        ][:6]
        unconverged += int(draws[:, 6].sum())
    columns = [f"{what}, J = {J}" for what in ("log L / T", "MSE") for J in (1, 2, 3)]
    print(markdown(pd.DataFrame(rows, columns).T))
    print(f"\n{unconverged} of {12 * arguments.reps} fits did not converge; they are included.")


if __name__ == "__main__":
    main()
