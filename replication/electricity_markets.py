"""One specification of the location model beside AR-GARCH-t, on six electricity markets.

Both were fixed before any forecast was made, and both know the weekday. They take the inverse
hyperbolic sine of the price, which is its logarithm but for the few prices near or below zero.
The last 728 days are forecast one day ahead, with a refit every 28 days on all earlier ones.
"""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model

import statsx as sx
from replication.common import markdown, options

DAYS, REFIT_EVERY = 728, 28


def contest(prices: pd.Series, jobs: int) -> dict[str, float]:
    y = 10 * np.arcsinh(prices)
    y = (y - y.iloc[:-DAYS].mean()).reset_index(drop=True)
    weekdays = pd.get_dummies(prices.index.day_of_week, drop_first=True, dtype=float).add_prefix(
        "day"
    )
    week = weekdays.shape[1] + 1
    # Holidays shift the week of trading days, so there it cannot be a seasonal.
    season = {"seasonal": 7} if week == 7 else {"exog": weekdays}
    ours = sx.ScoreDrivenLocation(y, dist=sx.SkewT(), transient=week, scale="dynamic", **season)
    rival = arch_model(y, x=weekdays, mean="ARX", lags=week, dist="t")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        runs = [
            sx.backtest(
                model,
                -DAYS,
                window="expanding",
                refit_every=REFIT_EVERY,
                n_jobs=jobs,
                search_every=DAYS,
            )
            for model in (ours, rival)
        ]
    test = sx.diebold_mariano(*runs)
    return {
        "statsx": runs[0].losses("log").mean(),
        "AR-GARCH-t": runs[1].losses("log").mean(),
        "DM": test.statistic,
        "CRPS ratio": runs[0].losses("crps").mean() / runs[1].losses("crps").mean(),
        "Failures": " and ".join(str(len(run.failures)) for run in runs),
    }


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("western_hub", help="a CSV file with date and price")
    parser.add_argument("markets", help="a CSV file with market, date and price")
    arguments = parser.parse_args()
    hub, others = (
        pd.read_csv(path, parse_dates=["date"], index_col="date")
        for path in (arguments.western_hub, arguments.markets)
    )
    series = {"PJM West": hub["price"].sort_index()["2007-06-01":"2021-04-30"]}
    series["PJM West"] = series["PJM West"][series["PJM West"].index.day_of_week < 5]
    series |= {name: rows["price"].sort_index() for name, rows in others.groupby("market")}
    rows = {name: contest(prices, arguments.jobs) for name, prices in series.items()}
    print(markdown(pd.DataFrame(rows).T.infer_objects()))


if __name__ == "__main__":
    main()
