"""The number of mixture components, by an information criterion: the paper's section 4.3."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from statsx._checks import check_choice, check_integer
from statsx._parallel import parallel_map
from statsx.base.covariance import Covariance
from statsx.base.results import CRITERIA, plot_criteria
from statsx.location import estimation
from statsx.location.distributions import NormalMixture
from statsx.location.distributions.mixture import MAX_COMPONENTS
from statsx.location.results import ScoreDrivenLocationResults

if TYPE_CHECKING:
    from statsx.location.model import ScoreDrivenLocation


@dataclass(frozen=True, eq=False)
class ComponentSelection:
    """The outcome of `ScoreDrivenLocation.select_components`.

    Attributes
    ----------
    table : DataFrame
        For each J: the log-likelihood, the criteria, and whether the fit converged to an
        admissible maximum. Only such fits are chosen, if there is one.
    J : int
        The chosen number of components.
    fits : dict
        The results for each J.
    """

    table: pd.DataFrame
    J: int
    fits: dict[int, ScoreDrivenLocationResults]

    @property
    def best(self) -> ScoreDrivenLocationResults:
        """The chosen fit."""
        return self.fits[self.J]

    def __repr__(self) -> str:
        return f"{self.table.round(3)}\n\nChosen: J = {self.J}"

    def plot(self, ax: Any = None) -> Any:
        """The criteria against the number of components."""
        return plot_criteria(self.table, "Components J", ax)


def select(
    template: ScoreDrivenLocation,
    components: int | Iterable[int],
    ic: str,
    geometric: bool,
    n_jobs: int,
) -> ComponentSelection:
    check_choice("ic", ic, CRITERIA)
    if not isinstance(components, Iterable):
        components = range(1, check_integer("components", components, 1, MAX_COMPONENTS) + 1)
    laws = [NormalMixture(J, geometric and J > 1) for J in sorted(set(components))]
    if not laws:
        raise ValueError("components must list at least one number")
    options: list[dict[str, Any]] = [template._options | {"dist": law} for law in laws]
    models = [type(template)(template._sample, **each) for each in options]
    fits = {
        law.J: fit
        for law, fit in zip(laws, parallel_map(_fit_quietly, models, n_jobs), strict=True)
    }
    columns = {name: [getattr(fit, name) for fit in fits.values()] for name in ("llf", *CRITERIA)}
    sound = [fit.converged and fit._estimate.details["admissible"] for fit in fits.values()]
    table = pd.DataFrame(columns | {"admissible": sound}, pd.Index(list(fits), name="J"))
    chosen = int((table[sound] if any(sound) else table)[ic].idxmin())
    for problem in fits[chosen]._estimate.problems:
        problem.warn()
    return ComponentSelection(table, chosen, fits)


def _fit_quietly(model: ScoreDrivenLocation) -> ScoreDrivenLocationResults:
    """The default fit without its warnings, which only the chosen fit needs to give."""
    model._check_identified({})
    covariance = Covariance.read("nonrobust", None, model._sample)
    estimate = estimation.with_covariance(*estimation.estimate(model._system), covariance)
    return ScoreDrivenLocationResults(model, estimate)
