"""What the replication scripts share: options, seeded replications and Markdown tables."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ModelWarning

from statsx._parallel import parallel_map, spawn_seeds

Result = TypeVar("Result")

OUTPUT = Path(__file__).parent / "output"


def options(description: str | None, reps: int | None = None) -> argparse.ArgumentParser:
    """A parser with --jobs and, for a Monte Carlo run, --reps and --seed."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=1, help="worker processes; -1 for all cores")
    if reps is not None:
        parser.add_argument("--reps", type=int, default=reps, help="replications")
        parser.add_argument("--seed", type=int, default=0)
    return parser


def replicate(
    once: Callable[[np.random.Generator], Result], arguments: argparse.Namespace, label: str
) -> list[Result]:
    """Run `once` for each replication, on a stream set by the seed, the label and its number."""
    root = np.random.default_rng([arguments.seed, *label.encode()])
    return parallel_map(
        partial(_seeded, once), spawn_seeds(root, arguments.reps), arguments.jobs, label
    )


def _seeded(once: Callable[[np.random.Generator], Result], seed: np.random.SeedSequence) -> Result:
    return once(np.random.default_rng(seed))


def quiet_fit(model: Any, **keywords: Any) -> Any:
    """A fit without its warnings, for a script that counts the doubtful fits itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return model.fit(**keywords)


def markdown(table: pd.DataFrame, decimals: int = 3) -> str:
    """A frame as a Markdown table, with its index in the first columns."""

    def cell(value: Any) -> str:
        return f"{value:.{decimals}f}" if isinstance(value, float) else str(value)

    flat = table.reset_index().rename(columns={"index": ""}).astype(object)
    lines = [list(flat.columns), ["---"] * flat.shape[1], *flat.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)


def output_path(name: str) -> Path:
    """A path in replication/output, which git ignores."""
    OUTPUT.mkdir(exist_ok=True)
    return OUTPUT / name
