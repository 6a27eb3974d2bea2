"""arch's models of the mean and the variance."""

import copy
import inspect
from typing import Any

import numpy as np

from statsx.forecast.adapters.arch_laws import law_of
from statsx.forecast.adapters.base import Adapter
from statsx.forecast.forecasters import Fit
from statsx.forecast.laws import Law


class ArchAdapter(Adapter):
    bridges_missing = False

    def data(self) -> tuple[Any, Any, Any]:
        exog = self.model.x
        return self.model.y, exog if exog is not None and np.size(exog) else None, None

    def carry_over(self, results: Any) -> None:
        if type(self.model.volatility).__name__ == "FixedVariance":
            raise self.refusal("a FixedVariance, which belongs to the whole sample,")
        is_fixed = results is not None and not hasattr(results, "convergence_flag")
        self._fixed = results.params.to_numpy() if is_fixed else None
        try:
            self.on(slice(None), None)
        except AttributeError as error:
            raise self.refusal("its constructor's arguments", f" ({error})") from error

    def on(self, rows: slice, scale: float | None) -> Any:
        """The model on some rows: at a given scale, or else at one that arch may pick from them."""
        model = self.model
        names = set(inspect.signature(type(model).__init__).parameters) - {"self"}
        given = {
            "y": self.response(rows) * (scale or 1),
            "x": self.regressors(rows),
            "rescale": not scale and model.rescale is not False,
        }
        kept = {name: copy.deepcopy(getattr(model, name)) for name in names - given.keys()}
        if np.ndim(kept.get("lags", 0)) == 2 and "use_rotated" not in names:
            kept["lags"] = kept["lags"][0]  # an AR model holds each lag twice
        return type(model)(**kept, **{name: given[name] for name in names & given.keys()})

    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        rows = slice(first, last + 1)
        if self._fixed is not None:
            scale, converged = self.model.scale, True
            results = self.on(rows, scale).fix(self._fixed)
        else:
            results = self.on(rows, None).fit(disp="off", show_warning=False)
            scale, converged = results.scale, results.convergence_flag == 0
        params = results.params.to_dict() | {"scale": scale}
        return Fit(first, last, params, converged, state=(scale, results.params.to_numpy()))

    def laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]:
        (scale, params), steps = fit.state, ahead.stop - ahead.start
        distribution = self.model.distribution
        shape = params[len(params) - distribution.num_params :]
        regressors = self.regressors(ahead)
        paths = (
            self.on(seen, scale)
            .fix(params)
            .forecast(
                horizon=steps,
                method="simulation",
                simulations=self.n_paths if steps > 1 else 1,
                rng=lambda size: distribution.ppf(np.ravel(rng.random(size)), shape).reshape(size),
                x=None if regressors is None else regressors.T[:, None, :],
                reindex=False,
            )
            .simulations
        )
        means = (paths.values - paths.residuals)[-1].T / scale
        deviations = np.sqrt(paths.residual_variances[-1].T) / scale
        mixtures = [(means[0, :1], deviations[0, :1]), *zip(means[1:], deviations[1:], strict=True)]
        return [law_of(distribution, shape, *mixture) for mixture in mixtures]
