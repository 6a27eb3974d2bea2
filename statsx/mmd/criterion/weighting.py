"""Landmarks for the kernel, and the efficient weights on their embedding."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from statsx._long_run import batch_means_variance
from statsx._typing import Array
from statsx.mmd.criterion.embeddings import LandmarkSpace
from statsx.mmd.criterion.kernels import Kernel


def unweighted_space(
    kernel: Kernel, source: Array, count: int, linear: bool, data: Array
) -> LandmarkSpace:
    """Nyström's projection of the kernel on `count` evenly spaced rows of `source`."""
    picks = np.linspace(0, len(source) - 1, min(count, len(source))).astype(int)
    landmarks = np.unique(source[picks], axis=0)
    values, vectors = np.linalg.eigh(kernel.matrix(landmarks, landmarks))
    # A floor and no cut: the weights then move continuously with the data.
    root = vectors / np.sqrt(np.maximum(values, 0.0) + 1e-6 * values[-1])
    if linear:
        # Scaled to vary about as much as the kernel's part does.
        root = linalg.block_diag(root, np.eye(source.shape[1]) / np.sqrt(source.shape[1]))
    return LandmarkSpace(kernel, landmarks, linear, root, data)


def efficiently_weighted(
    space: LandmarkSpace, points: Array, span: int, ridge: float
) -> LandmarkSpace:
    """Weight by the inverse long-run covariance of the embedding along simulated paths.

    The kernel's part of that covariance gets a `ridge`, as a multiple of its top eigenvalue.
    """
    covariance = space.root.T @ batch_means_variance(space.basis(points), span) @ space.root
    count = len(space.landmarks)
    top = np.linalg.eigvalsh(covariance[:count, :count])[-1]
    ridges = np.full(len(covariance), ridge * top)
    ridges[count:] = 1e-4 * np.diag(covariance)[count:]
    values, vectors = np.linalg.eigh(covariance + np.diag(ridges))
    if not values[-1] > 1e-12:
        raise ValueError(
            "at the first-step estimate the simulated paths do not vary, so no weights can be "
            "found; check the simulator, or give start_params"
        )
    root = space.root @ vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1]))
    return replace(space, root=root, _data_mean=[])
