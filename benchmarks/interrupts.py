"""How soon Ctrl-C stops a long fit: ``python -m benchmarks.interrupts``."""

import _thread
import threading
import time

import statsx as sx
from benchmarks import location, mmd, probit
from benchmarks.harness import Task


def delay(task: Task, after: float) -> float:
    """Seconds from an interrupt to its KeyboardInterrupt; 0 if the task ended first."""
    timer, start = threading.Timer(after, _thread.interrupt_main), time.perf_counter()
    timer.start()
    try:
        task()
        timer.cancel()
        return 0.0
    except KeyboardInterrupt:
        return time.perf_counter() - start - after


def main() -> None:
    fits = {
        f"{g.name}, {g.rows:,} rows": g.prepare(g.rows)
        for m in (location, mmd, probit)
        for g in m.GROWTH
    }
    endog, exog, groups = probit.panel(20, 6)
    fits["Probit by GHK, six outcomes"] = sx.DynamicProbit(
        endog, exog, groups=groups, estimator="full"
    ).fit
    print("| Fit | Longest wait in 8 interrupts |\n|---|---|")
    for name, task in fits.items():
        start = time.perf_counter()
        delay(task, 20)
        length = time.perf_counter() - start
        print(
            f"| {name} | {max(delay(task, length * (i + 0.5) / 8) for i in range(8)):.2f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
