"""The default search of the location model against hundreds of random starts, on real series."""

import arch.data.core_cpi
import arch.data.wti
import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

import statsx as sx
from replication.common import markdown, options, quiet_fit
from statsx._parallel import parallel_map

LAWS = {"t": sx.StudentT()} | {f"J = {J}": sx.NormalMixture(J) for J in (2, 3, 4)}


def compare(task: tuple[np.ndarray, sx.Distribution, int]) -> str:
    y, law, starts = task
    model = sx.ScoreDrivenLocation(y, dist=law)
    default, thorough = quiet_fit(model), quiet_fit(model, n_starts=starts, rng=0)
    behind = thorough.llf - default.llf
    return f"{default.llf:.3f}" + (f" ({behind:.2f} below)" if behind > 1e-3 else "")


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("path", nargs="?", help="a CSV file with the columns market and price")
    parser.add_argument("--starts", type=int, default=400)
    arguments = parser.parse_args()
    series = {
        "US inflation, quarterly": macrodata.load().data["infl"].to_numpy()[1:],
        "US core inflation, monthly": 1200 * np.diff(np.log(arch.data.core_cpi.load().iloc[:, 0])),
        "100 log WTI, daily": 100 * np.log(arch.data.wti.load().dropna().iloc[:, 0].to_numpy()),
    }
    if arguments.path:
        markets = pd.read_csv(arguments.path).groupby("market")["price"]
        series |= {f"Electricity, {name}": prices.to_numpy() for name, prices in markets}
    tasks = [(y, law, arguments.starts) for y in series.values() for law in LAWS.values()]
    cells = np.reshape(parallel_map(compare, tasks, arguments.jobs, "searches"), (len(series), -1))
    print(markdown(pd.DataFrame(cells, list(series), list(LAWS))))


if __name__ == "__main__":
    main()
