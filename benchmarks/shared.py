"""What no one family owns: the import, and daily refits in a backtest."""

import subprocess
import sys
from functools import partial

from benchmarks.harness import Growth, Job

GROWTH: list[Growth] = []


def _import(module: str) -> None:
    subprocess.run([sys.executable, "-c", f"import {module}"], check=True)


def jobs() -> list[Job]:
    ours, peer = partial(_import, "statsmodels.api, statsx"), partial(_import, "statsmodels.api")
    return [Job("Importing statsmodels.api and statsx", ours, "statsmodels.api alone", peer, 1.25)]
