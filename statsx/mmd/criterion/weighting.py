"""Landmarks for the kernel, and the efficient weights on their embedding."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from statsx._long_run import batch_means_variance, gram
from statsx._typing import Array
from statsx.mmd.criterion.embeddings import LandmarkSpace
from statsx.mmd.criterion.features import Features
from statsx.mmd.criterion.kernels import Kernel

#: The periods in a block of auxiliary scores, behind their long-run covariance.
BLOCK = 12
# On auxiliary scores, which have about unit variance.
_BLOCK_RIDGE = 0.03
_DOUBT, _LEAST_FOCUS = 6.0, 0.03


@dataclass(frozen=True)
class _Recipe:
    """How the weighted step treats a kind of features."""

    landmarks: int
    ridge: float
    span: int  # of the batches behind the long-run covariance


# Scores hold nearly all the information in their means. Weight on the kernel's part would add
# noise and spoil the coverage of intervals, so it gets little. Windows have nothing else.
_FOR_SCORES = _Recipe(landmarks=12, ridge=30.0, span=4)
_FOR_WINDOWS = _Recipe(landmarks=96, ridge=0.01, span=24)


def _recipe(features: Features) -> _Recipe:
    return _FOR_SCORES if features.recursive else _FOR_WINDOWS


def linear_space(kernel: Kernel, data: Array) -> LandmarkSpace:
    """For points that hold the kernel's sections already."""
    return LandmarkSpace(kernel, data[:0], True, np.eye(data.shape[1]), data)


def unweighted_space(
    kernel: Kernel, source: Array, features: Features, data: Array
) -> LandmarkSpace:
    """Nyström's projection of the kernel on evenly spaced rows of `source`."""
    count = min(_recipe(features).landmarks, len(source))
    rows = source[np.linspace(0, len(source) - 1, count).astype(int)]
    landmarks = np.array(sorted(set(map(tuple, rows.tolist()))))
    values, vectors = np.linalg.eigh(kernel.matrix(landmarks, landmarks))
    # A floor and no cut: the weights then move continuously with the data.
    root = vectors / np.sqrt(np.maximum(values, 0.0) + 1e-6 * values[-1])
    if features.bounded:
        # Scaled to vary about as much as the kernel's part does.
        whole = np.eye(len(root) + source.shape[1]) / np.sqrt(source.shape[1])
        whole[: len(root), : len(root)] = root
        root = whole
    return LandmarkSpace(kernel, landmarks, features.bounded, root, data)


def weighted_by_windows(
    kernel: Kernel, points: Array, features: Features, data: Array
) -> LandmarkSpace:
    """Weight by the inverse long-run covariance of the embedding along simulated paths.

    The kernel's part of that covariance gets a ridge, as a multiple of its top eigenvalue.
    """
    space, recipe = unweighted_space(kernel, points, features, data), _recipe(features)
    span, count = min(recipe.span + features.reach, 100), len(space.landmarks)
    covariance = space.root.T @ batch_means_variance(space.basis(points), span) @ space.root
    top = np.linalg.eigvalsh(covariance[:count, :count])[-1]
    ridges = np.full(len(covariance), recipe.ridge * top)
    ridges[count:] = 1e-4 * np.diag(covariance)[count:]
    values, vectors = np.linalg.eigh(covariance + np.diag(ridges))
    _check_variation(values[-1])
    return _weighted(space, covariance, vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])))


def weighted_by_blocks(space: LandmarkSpace, means: Array, span: float) -> LandmarkSpace:
    """The same from the means of blocks of `span` periods. Few blocks get a larger ridge.

    The root is triangular, so each coordinate is what one score adds to those before it.
    """
    covariance = gram(means - means.mean(axis=0)) * span / len(means)
    _check_variation(covariance.max())
    ridge = (_BLOCK_RIDGE + len(covariance) / len(means)) * np.eye(len(covariance))
    return _weighted(space, covariance, linalg.inv(linalg.cholesky(covariance + ridge)))


def _check_variation(variance: float) -> None:
    if not variance > 1e-12:
        raise ValueError(
            "at the first-step estimate the simulated paths do not vary, so no weights can be "
            "found; check the simulator, or give start_params"
        )


def _weighted(space: LandmarkSpace, covariance: Array, root: Array) -> LandmarkSpace:
    return replace(space, root=space.root @ root, freedom=float(np.sum(root * (covariance @ root))))


def focus(slopes: Array) -> tuple[Array, float]:
    """A weight for each coordinate, from independent estimates (parameters, blocks, coordinates).

    Most auxiliary scores do not move with the parameters, and the noise of their slopes would carry
    their sampling error into the estimate. The non-negative garrote takes them nearly out. Also
    gives about the share of an estimate's variance that the noise still adds.
    """
    count, blocks = slopes.shape[:2]
    mean = slopes.mean(axis=1)
    values, vectors = np.linalg.eigh(mean @ mean.T)
    whitened = np.tensordot(
        (vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1]) + 1e-300)).T, slopes, 1
    )
    signal, noise = (
        (whitened.mean(axis=1) ** 2).sum(axis=0),
        whitened.var(axis=1).sum(axis=0) / blocks,
    )
    weights = np.maximum(
        1 - (1 + _DOUBT / np.sqrt(count)) * noise / (signal + 1e-300), _LEAST_FOCUS
    )
    # A weight that is partial moves with the noise too.
    moves = np.where(weights > _LEAST_FOCUS, 2 - weights, weights)
    return weights, float(moves**2 @ noise / (weights @ signal + 1e-300))
