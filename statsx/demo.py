"""Fit all three models to US quarterly data, 1959-2009: ``python -m statsx.demo``.

The data is statsmodels' macrodata, from the Federal Reserve Bank of St. Louis and the US Bureau
of Labor Statistics.
"""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

import statsx as sx


def us_quarters() -> pd.DataFrame:
    """Inflation and growth in percent a year, and three signs of a downturn."""
    macro = macrodata.load_pandas().data
    frame = pd.DataFrame(
        {
            "quarter": pd.period_range("1959Q1", periods=len(macro), freq="Q"),
            "inflation": macro["infl"],
            "growth": 400 * np.log(macro["realgdp"]).diff(),
            "gdp_down": macro["realgdp"].diff() < 0,
            "unemp_up": macro["unemp"].diff() > 0,
            "invest_down": macro["realinv"].diff() < 0,
        }
    )
    return frame.iloc[1:]  # the first quarter has no change to measure


def main() -> None:
    data = us_quarters()
    models = {
        "1. Where is trend inflation, once the spikes are discounted?": (
            sx.ScoreDrivenLocation.from_formula(
                "inflation ~ 1", data, dist=sx.NormalMixture(2), time="quarter"
            )
        ),
        "2. How persistent is GDP growth, if a few extreme quarters may not decide?": (
            sx.MinimumMMD.from_formula("growth ~ 1", data, process=sx.ARMA(1, 1), time="quarter")
        ),
        "3. Which signs of a downturn foretell the others, and which arrive together?": (
            sx.DynamicProbit.from_formula(
                "gdp_down + unemp_up + invest_down"
                " ~ lag(gdp_down) + lag(unemp_up) + lag(invest_down)",
                data,
                time="quarter",
            )
        ),
    }
    for question, model in models.items():
        print(f"{question}\n\n{model.fit().summary()}\n\n")


if __name__ == "__main__":
    main()
