"""Save a fit of each family in the current format: ``python -m tests.base.saved.make``.

Run it once for each new format. Files of earlier formats stay as they are.
"""

import json
from pathlib import Path

import pandas as pd

import statsx as sx
from statsx.base.state import FORMAT
from tests.families import FORMULAS, clean_frame, model, panel_frame

TERMS = "center(count) + np.abs(x)"


def fits():
    days = pd.bdate_range("2020-01-01", periods=241)
    dated = clean_frame(241).assign(t=days.strftime("%Y-%m-%d"))
    past, future = dated.iloc[:240], dated.iloc[240:]
    formulas = {family: formula.replace("count", TERMS) for family, formula in FORMULAS.items()}
    yield (
        "location",
        model("location", past, formulas["location"], dist=sx.NormalMixture(2)).fit(),
        future,
    )
    yield "mmd", model("mmd", past, formulas["mmd"]).fit(), future
    panel = panel_frame()
    probit = model("probit", panel[panel.t < 2009], formulas["probit"], groups="site")
    yield "probit", probit.fit(cov_type="cluster"), panel[panel.t == 2009]


def main():
    for family, results, future in fits():
        expected = {"params": results.params.to_dict(), "bse": results.bse.tolist()}
        forecast = {
            "future": future.to_dict("list"),
            "forecast": results.forecast(1, future).values.tolist(),
        }
        for suffix, extra in (("", forecast), ("-no-data", {})):
            path = Path(__file__).with_name(f"{family}-{FORMAT}{suffix}.statsx")
            if not path.exists():
                results.save(path, remove_data=not extra)
                path.with_suffix(".json").write_text(json.dumps(expected | extra) + "\n")


if __name__ == "__main__":
    main()
