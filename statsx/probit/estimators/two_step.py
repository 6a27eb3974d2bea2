"""The two-step estimator: each margin by equation (8), then each correlation by equation (9)."""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from statsx._typing import Array, BoolArray
from statsx.base.optimize.newton import Derivatives, Optimum, maximize
from statsx.formula import Sample
from statsx.probit import jeffreys
from statsx.probit.equations import MAX_RHO, Equations
from statsx.probit.estimators.base import Maximum
from statsx.probit.estimators.pairwise import Pairwise
from statsx.probit.restrictions import Restrictions
from statsx.probit.terms import Pair, Terms, margin, weighted_gram

_DENSE_UP_TO = 100  # parameters


class TwoStep(Pairwise):
    """Its fit is judged by the likelihood of the pairs."""

    name, is_joint = "two-step", False

    def __init__(self, sample: Sample, n_points: int | None = None) -> None:
        super().__init__(sample)
        self.is_likelihood = self.size == 1

    def maximize(
        self, equations: Equations, restrictions: Restrictions, start: Maximum, maxiter: int
    ) -> Maximum:
        """Every estimator starts from `fit_margins` and `fit_correlations`; this one stays."""
        return start

    def estimating_equations(self, equations: Equations, params: Array) -> Terms:
        return _stacked(equations, params)

    def bread(self, terms: Terms, restrictions: Restrictions, found: Maximum) -> Any:
        if restrictions or len(found.params) <= _DENSE_UP_TO:
            return super().bread(terms, restrictions, found)
        return _sparse_bread(terms.equations, np.asarray(terms.hessian), found.held)

    def _inverse(self, jacobian: Array) -> Any:
        return np.linalg.inv(-jacobian)

    def scores(self, terms: Terms, trusts_model: bool) -> Array:
        return _scores_under_the_model(terms) if trusts_model else terms.scores()

    def describe_covariance(self, description: str, trusts_model: bool) -> str:
        if trusts_model:
            description = "Each equation's standard errors are from its own inverse Hessian."
        return f"{description} The sandwich is Godambe's, for both steps."


def margin_objective(equations: Equations, i: int, coefs: Array) -> Derivatives:
    x = equations.regressors[i]
    logs, slopes, curvatures = margin(
        x @ coefs + equations.offset, equations.signs[i], equations.weights
    )
    own = logs.sum(), slopes @ x, weighted_gram(x, curvatures, x)
    return _plus(own, jeffreys.of_margin(equations, i, coefs)) if equations.penalised else own


def pair_objective(
    equations: Equations, index: Array, outcomes: tuple[int, int], rho: Array
) -> Derivatives:
    if abs(rho[0]) > MAX_RHO:
        return -np.inf, rho, rho[None]
    pair = Pair(index, equations.signs, outcomes, rho[0], equations.weights)
    own = pair.logs.sum(), np.array([pair.in_rho.sum()]), np.array([[pair.rho_rho]])
    return (
        _plus(own, jeffreys.of_pair(equations, index, outcomes, rho[0]))
        if equations.penalised
        else own
    )


def _plus(first: Derivatives, second: Derivatives) -> Derivatives:
    return first[0] + second[0], first[1] + second[1], first[2] + second[2]


def _together(objectives: list[partial[Derivatives]], slices: list[slice], x: Array) -> Derivatives:
    values, gradients, hessians = zip(
        *(f(x[at]) for f, at in zip(objectives, slices, strict=True)), strict=True
    )
    return sum(values), np.concatenate(gradients), scipy.linalg.block_diag(*hessians)


def fit_margins(equations: Equations, restrictions: Restrictions, maxiter: int) -> list[Optimum]:
    """One optimum an equation, or a single one if constraints tie the equations together."""
    objectives = [partial(margin_objective, equations, i) for i in range(equations.size)]
    if restrictions:
        return [
            restrictions.maximize(
                partial(_together, objectives, equations.slices),
                np.zeros(equations.n_coefs),
                maxiter,
            )
        ]
    # On orthonormal columns, this start is the linear probability model on the probit's scale.
    starts = [
        1.4 * q @ x / equations.nobs
        for x, q in zip(equations.regressors, equations.signs, strict=True)
    ]
    if np.ndim(equations.offset):
        starts = [
            start - equations.offset @ x / len(x)
            for start, x in zip(starts, equations.regressors, strict=True)
        ]
    return [
        maximize(f, start, maxiter=maxiter) for f, start in zip(objectives, starts, strict=True)
    ]


def fit_correlations(
    equations: Equations, coefs: Array, restrictions: Restrictions, maxiter: int
) -> Maximum:
    index, count = equations.index(coefs), len(equations.pairs)
    residuals = margin(index, equations.signs)[1]
    objectives = [
        partial(pair_objective, equations, index, outcomes) for outcomes in equations.pairs
    ]
    rho, held, converged = np.zeros(count), np.zeros(count, bool), True
    for number, (objective, (i, j)) in enumerate(zip(objectives, equations.pairs, strict=True)):
        at_zero = residuals[i] * residuals[j]  # the score of rho = 0
        if not at_zero.any():
            held[number] = not restrictions.involved[number]
        elif not restrictions.involved[number]:
            start = np.clip(at_zero.sum() / (at_zero @ at_zero), -0.8, 0.8)
            optimum = maximize(
                objective,
                np.array([start]),
                maxiter=maxiter,
                max_step=0.4,
                tolerance=1e-10 if equations.penalised else 1e-12,
            )
            rho[number], limit = optimum.x[0], np.sign(optimum.x) * MAX_RHO
            # With an empty cell the likelihood flattens out on its way to the limit.
            is_flat = abs(rho[number]) > 0.9 or not optimum.converged or optimum.hessian[0, 0] > -1
            if is_flat and not equations.penalised:
                held[number] = objective(limit)[0] > optimum.value - 1e-7
            rho[number] = limit[0] if held[number] else rho[number]
            converged &= optimum.converged or held[number]
    if restrictions:
        slices = [slice(number, number + 1) for number in range(count)]
        tied = restrictions.holding(~restrictions.involved, rho)
        optimum = tied.maximize(partial(_together, objectives, slices), rho, maxiter)
        rho, converged = optimum.x, converged and optimum.converged
    return Maximum(np.r_[coefs, rho], bool(converged), np.r_[np.zeros(len(coefs), bool), held])


def _stacked(equations: Equations, params: Array) -> Terms:
    """Both steps' scores stacked, with their Jacobian in place of a Hessian (Theorem 3.2).

    It is block triangular: a correlation's score depends on the coefficients, which is how the
    first step's error reaches the second.
    """
    index, x, at = equations.index(params), equations.regressors, equations.slices
    logs, slopes, curvatures = margin(index, equations.signs, equations.weights)
    jacobian, in_rho = (
        np.zeros((equations.n_params,) * 2),
        np.zeros((len(equations.pairs), equations.nobs)),
    )
    for i in range(equations.size):
        if equations.penalised:  # the observed information may all but vanish
            jacobian[at[i], at[i]] = -jeffreys.information(equations, i, index[i])
        else:
            jacobian[at[i], at[i]] = weighted_gram(x[i], curvatures[i], x[i])
    for number, outcomes in enumerate(equations.pairs):
        own = equations.n_coefs + number
        pair = Pair(index, equations.signs, outcomes, params[own], equations.weights)
        in_rho[number, pair.rows], jacobian[own, own] = pair.in_rho, pair.rho_rho
        if equations.penalised:
            jacobian[own, own] = -jeffreys.pair_information(equations, index, outcomes, params[own])
        for side, outcome in enumerate(outcomes):
            jacobian[own, at[outcome]] = pair.with_rho(side) @ x[outcome][pair.rows]
    return Terms(equations, logs.sum(axis=0), slopes, in_rho, jacobian)


def _scores_under_the_model(terms: Terms) -> Array:
    """The stacked scores, rescaled block by block to have minus the Hessian as their variance.

    Each margin and each pair is a true likelihood, so that holds if the model is right. The
    blocks keep their sample correlations, and so the whole stays positive semidefinite.
    """
    equations, scores = terms.equations, terms.scores()
    assert terms.hessian is not None
    pairs = [slice(at, at + 1) for at in range(equations.n_coefs, equations.n_params)]
    for at in [*equations.slices, *pairs]:
        own = scores[:, at]
        plain = own if equations.weights is None else own / np.sqrt(equations.weights)[:, None]
        own[:] = own @ (_power(plain.T @ plain, -0.5) @ _power(-terms.hessian[at, at], 0.5))
    return scores


def _power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric matrix, within the space where it is positive."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-13 * values.max(initial=0)
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


def _sparse_bread(equations: Equations, jacobian: Array, held: BoolArray) -> scipy.sparse.csr_array:
    """The inverse of minus that Jacobian, by blocks; zero in the rows of held correlations."""
    count = equations.n_coefs
    blocks = [scipy.sparse.coo_array(np.linalg.inv(-jacobian[at, at])) for at in equations.slices]
    first = scipy.sparse.block_diag(blocks)
    curvatures = np.where(held[count:], np.inf, -jacobian.diagonal()[count:])
    if not curvatures.all():
        raise np.linalg.LinAlgError("a correlation's score is flat")
    second = scipy.sparse.diags_array(1 / curvatures)
    across = second @ scipy.sparse.csr_array(jacobian[count:, :count]) @ first
    return scipy.sparse.csr_array(scipy.sparse.block_array([[first, None], [across, second]]))
