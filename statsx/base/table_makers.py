"""Teach stargazer and maketables to read the results, whenever a user imports either."""

import importlib.util
import sys
from collections.abc import Callable
from importlib.abc import MetaPathFinder
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from statsx.base.results import Results


def _coefficients(results: Results) -> pd.DataFrame:
    columns = {"b": results.params, "se": results.bse, "t": results.tvalues, "p": results.pvalues}
    for level in (95, 90):
        lower, upper = np.asarray(results.conf_int(1 - level / 100)).T
        columns |= {f"ci{level}l": lower, f"ci{level}u": upper}
    names = pd.Index(results.model.param_names, name="Coefficient")
    return pd.DataFrame({key: np.asarray(values) for key, values in columns.items()}, names)


def _for_stargazer(results: Results) -> dict[str, Any]:
    table = _coefficients(results)
    columns = {"cov_values": "b", "cov_std_err": "se", "p_values": "p"}
    columns |= {"conf_int_low_values": "ci95l", "conf_int_high_values": "ci95u"}
    return {key: table[column] for key, column in columns.items()} | {
        "cov_names": table.index.to_numpy(),
        "dependent_variable": str(results.model.endog_names),
        "nobs": results.nobs,
        "degree_freedom": results.df_model,
        "degree_freedom_resid": results.df_resid,
        "resid_std_err": None,
        "f_statistic": None,
    }


def _teach_stargazer(module: Any) -> None:
    module.RESULTS_CLASSES[Results] = _for_stargazer


def _teach_maketables(module: Any) -> None:
    class Extractor(module.StatsmodelsExtractor):
        def can_handle(self, model: Any) -> bool:
            return isinstance(model, Results)

        def coef_table(self, model: Results) -> pd.DataFrame:
            """maketables would print the colon after an equation's name as an interaction."""
            table, responses = _coefficients(model), model.model.endog_names
            for response in [responses] if isinstance(responses, str) else responses:
                own = {f"{response}:{x}": f"{response} ~ {x}" for x in model.model.exog_names}
                table = table.rename(index=own)
            return table

        def depvar(self, model: Results) -> str:
            return str(model.model.endog_names)

        def default_stat_keys(self, model: Results) -> list[str]:
            return ["N"]

    # Its public registration would put this behind the one for statsmodels, which takes anything.
    module._EXTRACTOR_REGISTRY.insert(0, Extractor())


_LESSONS: dict[str, Callable[[Any], None]] = {
    "stargazer.stargazer": _teach_stargazer,
    "maketables.extractors": _teach_maketables,
}


def _teach(module: ModuleType) -> None:
    try:
        _LESSONS[module.__name__](module)
    except (AttributeError, KeyError):  # another version's insides must not stop its import
        return


class _AfterImport(MetaPathFinder):
    """Neither package has entry points, and importing them here would slow every import."""

    _is_searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name not in _LESSONS or self._is_searching:
            return None
        self._is_searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._is_searching = False
        if spec is not None:
            run = spec.loader.exec_module

            def run_and_teach(module: ModuleType) -> None:
                run(module)
                _teach(module)

            spec.loader.exec_module = run_and_teach
        return spec


for _name in _LESSONS.keys() & sys.modules.keys():
    _teach(sys.modules[_name])
sys.meta_path.insert(0, _AfterImport())
