"""Section 5 of the location paper on a file of daily prices, with further rivals.

Prints Tables 3 and 4 and draws Figures 3 and 4. Every model is refitted every day on a rolling
window. The file needs a column of dates and a column of prices.
"""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch import arch_model
from arch.bootstrap import MCS

import statsx as sx
from replication.common import markdown, options, output_path

PAPER = {
    "J = 1": sx.NormalMixture(1),
    "J = 2": sx.NormalMixture(2),
    "J = 3": sx.NormalMixture(3),
    "Student t": sx.StudentT(),
}


def read_prices(arguments: Any) -> pd.DataFrame:
    raw = pd.read_csv(arguments.path, parse_dates=[arguments.date]).sort_values(arguments.date)
    raw = raw[raw[arguments.date].between(arguments.first, arguments.last)]
    dates = raw[arguments.date]
    y = 10 * np.log(raw[arguments.price])
    return pd.DataFrame({"date": dates, "y": y, "weekday": dates.dt.day_name().str[:3]}).set_index(
        "date"
    )


def location(data: pd.DataFrame, formula: str = "y ~ 1", **keywords: Any) -> Any:
    return sx.ScoreDrivenLocation.from_formula(formula, data, time="date", **keywords)


def rivals(data: pd.DataFrame) -> dict[str, Any]:
    three, series = sx.NormalMixture(3), data["y"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A date index")  # trading days have no frequency
        local_level = sm.tsa.UnobservedComponents(series, "local level")
    return {
        "J = 3, weekdays": location(data, "y ~ C(weekday)", dist=three),
        "J = 3, dynamic scale": location(data, dist=three, scale="dynamic"),
        "J = 3, both": location(data, "y ~ C(weekday)", dist=three, scale="dynamic"),
        "Gaussian local level": local_level,
        "AR(5)-GARCH-t": arch_model(series, mean="AR", lags=5, dist="t"),
    }


def table_3(fits: dict[str, Any]) -> pd.DataFrame:
    columns = {}
    for name, fit in fits.items():
        cells = {
            label: f"{fit.params[label]:.3f} ({fit.bse[label]:.3f})" for label in fit.params.index
        }
        columns[name] = cells | {
            "log L": f"{fit.llf:.2f}",
            "AIC": f"{fit.aic:.2f}",
            "BIC": f"{fit.bic:.2f}",
        }
    labels = [*fits["J = 3"].params.index, "sigma2", "df", "log L", "AIC", "BIC"]
    return pd.DataFrame(columns).reindex(labels).fillna("")


def draw_figures(fits: dict[str, Any], comparison: Any) -> None:
    figure = plt.figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplot_mosaic("aa;bc")
    best = fits["J = 3"]
    times = best.level.index
    # Two close-ups of 60 days: round the largest error, and round the largest one far from it.
    sizes = best.resid.abs().to_numpy()
    first = int(sizes.argmax())
    second = int(np.where(np.abs(np.arange(len(sizes)) - first) > 250, sizes, 0).argmax())
    for key, centre in zip("abc", [None, *sorted([first, second])], strict=True):
        for name, fit in fits.items():
            fit.plot_level(panels[key], label=name, linewidth=0.6 if centre is None else 1.3)
        panels[key].set_ylabel("10 log price")
        if centre is not None:
            panels[key].set_xlim(
                times[max(centre - 30, 0)], times[min(centre + 30, len(times) - 1)]
            )
            panels[key].get_legend().remove()
    figure.savefig(output_path("electricity_levels.png"), dpi=110)

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
    for name, fit in fits.items():
        fit.plot_density(left, label=name)
        fit.plot_score(right, label=name)
    figure.savefig(output_path("electricity_scores.png"), dpi=110)
    comparison.plot().savefig(output_path("electricity_losses.png"), dpi=110)


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("path", help="a CSV file")
    parser.add_argument("--date", default="date", help="the column of dates")
    parser.add_argument("--price", default="price", help="the column of prices")
    parser.add_argument("--first", default="2007-06-01", help="the first day used")
    parser.add_argument("--start", default="2018-05-01", help="the first day forecast")
    parser.add_argument("--last", default="2021-04-30", help="the last day used")
    arguments = parser.parse_args()
    data = read_prices(arguments)

    in_sample = data[data.index < arguments.start]
    fits = {name: location(in_sample, dist=dist).fit() for name, dist in PAPER.items()}
    print(f"Table 3, on {len(in_sample):,} days\n\n{markdown(table_3(fits))}\n", flush=True)

    # No score depends on the origin, but arch's optimiser fails on levels so far from zero.
    data = data.assign(y=data["y"] - in_sample["y"].mean())
    models = {name: location(data, dist=dist) for name, dist in PAPER.items()} | rivals(data)
    runs = {
        name: sx.backtest(model, arguments.start, n_jobs=arguments.jobs, name=name)
        for name, model in models.items()
    }
    paper, everyone = sx.compare({name: runs[name] for name in PAPER}), sx.compare(runs)
    table_4 = paper.to_frame()[list(PAPER)].assign(MLSR=-paper.scores["log"])
    print(f"Table 4, on {len(paper.losses):,} days\n\n{markdown(table_4, 4)}\n")

    confidence_set = MCS(everyone.losses, size=0.05, reps=5000, seed=0)
    confidence_set.compute()
    contest = everyone.scores[["log", "crps", "squared", "absolute"]].assign(
        **{
            "DM against J = 3": everyone.to_frame()["J = 3"],
            "MCS p-value": confidence_set.pvalues["Pvalue"],
            "90% interval covers": [run.coverage([0.9])["inside"].iloc[0] for run in runs.values()],
            "Failed refits": [len(run.failures) for run in runs.values()],
        }
    )
    print(f"All models\n\n{markdown(contest)}")
    draw_figures(fits, everyone)


if __name__ == "__main__":
    main()
