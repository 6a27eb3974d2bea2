"""The two-step estimator: each margin by equation (8), then each correlation by equation (9)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from statsx._long_run import gram
from statsx._typing import Array, BoolArray
from statsx.base.optimize.newton import Derivatives, Optimum, maximize
from statsx.formula import Sample
from statsx.probit import jeffreys, wide_search
from statsx.probit.equations import MAX_RHO, Equations, block_diagonal
from statsx.probit.estimators.base import Maximum
from statsx.probit.estimators.pairwise import Pairwise
from statsx.probit.pair_sums import PairSums
from statsx.probit.restrictions import Restrictions
from statsx.probit.terms import Terms, margin, negative_gram

_DENSE_UP_TO = 100  # parameters

Block = tuple[int, int, Array]  # a matrix, after its first row and column in a larger one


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

    def bread(
        self, terms: Terms, restrictions: Restrictions, found: Maximum
    ) -> Array | scipy.sparse.csr_array:
        if not scipy.sparse.issparse(terms.hessian):
            return super().bread(terms, restrictions, found)
        if restrictions:
            return super().bread(replace(terms, hessian=_dense(terms.hessian)), restrictions, found)
        return _sparse_bread(terms.equations, terms.hessian, found.held)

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
    own = logs.sum(), slopes @ x, negative_gram(x, curvatures)
    return _plus(own, jeffreys.of_margin(equations, i, coefs)) if equations.penalised else own


def pair_objective(sums: PairSums, outcomes: tuple[int, int], rho: Array) -> Derivatives:
    if abs(rho[0]) > MAX_RHO:
        return -np.inf, rho, rho[None]
    value, slope, bend, _ = sums(outcomes, rho[0])
    own = value, np.array([slope]), np.array([[bend]])
    if not sums.equations.penalised:
        return own
    return _plus(own, jeffreys.of_pair(sums.equations, sums.index, outcomes, rho[0]))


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
    if wide_search.suits_margins(equations):
        ends = zip(
            objectives, wide_search.margins(equations, np.array(starts), maxiter), strict=True
        )
        return [end if end.converged else maximize(f, end.x, maxiter=maxiter) for f, end in ends]
    return [
        maximize(f, start, maxiter=maxiter) for f, start in zip(objectives, starts, strict=True)
    ]


def fit_correlations(
    equations: Equations, coefs: Array, restrictions: Restrictions, maxiter: int
) -> Maximum:
    if not (count := len(equations.pairs)):
        return Maximum(coefs, True, np.zeros(len(coefs), bool))
    index = equations.index(coefs)
    residuals = margin(index, equations.signs)[1]
    # The score of rho = 0 is the product of two residuals.
    at_zero, variances = residuals @ residuals.T, gram(residuals.T**2)
    bends, involved = None, restrictions.involved
    if wide_search.suits_correlations(equations) and maxiter > 1:
        bends = gram((residuals * index).T) - variances
    sums = PairSums(equations, index)
    objectives = [partial(pair_objective, sums, outcomes) for outcomes in equations.pairs]
    rho, held, converged = np.zeros(count), np.zeros(count, bool), True
    for number, (objective, (i, j)) in enumerate(zip(objectives, equations.pairs, strict=True)):
        if not variances[i, j]:
            held[number] = not involved[number]
        elif not involved[number]:
            start = np.clip(at_zero[i, j] / variances[i, j], -0.8, 0.8)
            if bends is not None:
                rho[number] = wide_search.correlation(sums, (i, j), at_zero[i, j], bends[i, j])
                if not np.isnan(rho[number]):
                    continue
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
    in_rho = np.empty((len(equations.pairs), equations.nobs))
    blocks = [
        # With a penalty, the observed information may all but vanish.
        (own.start, own.start, -jeffreys.information(equations, i, index[i]))
        if equations.penalised
        else (own.start, own.start, negative_gram(x[i], curvatures[i]))
        for i, own in enumerate(at)
    ]
    if equations.pairs:
        blocks += _second_step(PairSums(equations, index), params, in_rho)
    return Terms(equations, logs.sum(axis=0), slopes, in_rho, _assembled(blocks, len(params)))


def _second_step(sums: PairSums, params: Array, in_rho: Array) -> Iterator[Block]:
    """The correlations' rows of the Jacobian; `in_rho` gets their scores."""
    equations = sums.equations
    for part in sums.linearised(params[equations.rhos]):
        in_rho[part.numbers], top = part.scores, equations.n_coefs + part.numbers.start
        each = zip(equations.pairs[part.numbers], part.bends, part.across, strict=True)
        for row, (pair, bend, across) in enumerate(each, top):
            if equations.penalised:
                bend = -jeffreys.pair_information(equations, sums.index, pair, params[row])
            yield row, row, np.array([[bend]])
            for i, product in zip(pair, across, strict=True):
                yield row, equations.slices[i].start, product[None]


def _assembled(blocks: list[Block], count: int) -> Any:
    """The square matrix of these blocks; a sparse one if it is large."""
    if count > _DENSE_UP_TO:
        corners = np.array([block[:2] for block in blocks])[..., None]
        places = [np.indices(block.shape).reshape(2, -1) for _, _, block in blocks]
        rows, columns = np.hstack([a + b for a, b in zip(corners, places, strict=True)])
        values = np.concatenate([block.ravel() for _, _, block in blocks])
        return scipy.sparse.csr_array((values, (rows, columns)), shape=(count, count))
    matrix = np.zeros((count, count))
    for row, column, block in blocks:
        matrix[row : row + len(block), column : column + block.shape[1]] = block
    return matrix


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def _scores_under_the_model(terms: Terms) -> Array:
    """The stacked scores, rescaled block by block to have minus the Hessian as their variance.

    Each margin and each pair is a true likelihood, so that holds if the model is right. The
    blocks keep their sample correlations, and so the whole stays positive semidefinite.
    """
    equations, scores = terms.equations, terms.scores()
    assert terms.hessian is not None
    pairs = [slice(at, at + 1) for at in range(equations.n_coefs, equations.n_params)]
    for at in [*equations.slices, *pairs]:
        own, information = scores[:, at], -_dense(terms.hessian[at, at])
        plain = own if equations.weights is None else own / np.sqrt(equations.weights)[:, None]
        own[:] = own @ (_power(plain.T @ plain, -0.5) @ _power(information, 0.5))
    return scores


def _power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric matrix, within the space where it is positive."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-13 * values.max(initial=0)
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


def _sparse_bread(equations: Equations, jacobian: Any, held: BoolArray) -> scipy.sparse.csr_array:
    """The inverse of minus that Jacobian, by blocks; zero in the rows of held correlations."""
    count = equations.n_coefs
    blocks: list[Any] = [np.linalg.inv(-_dense(jacobian[at, at])) for at in equations.slices]
    first = block_diagonal(blocks)
    curvatures = np.where(held[count:], np.inf, -jacobian.diagonal()[count:])
    if not curvatures.all():
        raise np.linalg.LinAlgError("a correlation's score is flat")
    second = scipy.sparse.diags_array(1 / curvatures)
    across = second @ jacobian[count:, :count] @ first
    return scipy.sparse.csr_array(scipy.sparse.block_array([[first, None], [across, second]]))
