"""Logistic regression on thousands of feature subsets at once, which is far quicker than one fit each."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from acoustics.methods.common.interface import Labels, Values
from acoustics.methods.common.scaling import extremes, scaled
from acoustics.methods.feature_lrm import WEAK_PENALTY
from training.papers.material import Examples, held_out

Subsets = NDArray[np.int_]
"""Shape (subsets, size): the columns of each."""

_NEWTON_STEPS = 7
_SUBSETS_AT_ONCE = 64


def log_odds(train: Values, labels: Labels, test: Values, subsets: Subsets) -> Values:
    """Shape (subsets, test rows), from one regression per subset, scaled and fitted on the training side."""
    scaling = extremes(train)
    seen, unseen = (np.vstack([scaled(side, scaling).T, np.ones(len(side))]) for side in (train, test))
    with_intercept = np.column_stack([subsets, np.full(len(subsets), train.shape[1])])
    batches = np.array_split(with_intercept, len(subsets) // _SUBSETS_AT_ONCE + 1)
    return np.concatenate([(_newton(seen[batch], labels) @ unseen[batch])[:, 0] for batch in batches])


def _newton(columns: Values, labels: Labels) -> Values:
    """From (subsets, size, rows) to weights of shape (subsets, 1, size). The last column is not penalised."""
    penalty = np.diag([*[WEAK_PENALTY] * (columns.shape[1] - 1), 1e-9])
    weights, rows = np.zeros((len(columns), 1, columns.shape[1])), columns.transpose(0, 2, 1)
    for _ in range(_NEWTON_STEPS):
        chance = expit(weights @ columns)
        gradient = (chance - labels) @ rows + weights @ penalty
        hessian = (columns * (chance * (1 - chance))) @ rows + penalty
        weights -= np.linalg.solve(hessian, gradient.transpose(0, 2, 1)).transpose(0, 2, 1)
    return weights


def f1_and_mcc(predicted: Labels, labels: Labels) -> tuple[Values, Values]:
    """For each row of `predicted`."""
    return from_counts((predicted & labels).sum(axis=-1), predicted.sum(axis=-1), labels)


def from_counts(hits: np.ndarray, flagged: np.ndarray, labels: Labels) -> tuple[Values, Values]:
    total, positives = float(len(labels)), float(labels.sum())
    spread = np.sqrt(flagged * (total - flagged) * positives * (total - positives))
    return 2 * hits / np.maximum(flagged + positives, 1), (hits * total - flagged * positives) / np.maximum(
        spread, 1
    )


def cross_validate(examples: Examples, subsets: Subsets) -> tuple[Values, Values]:
    """Each subset's F1 and MCC, out of fold."""
    predicted = np.zeros((len(subsets), len(examples.labels)), bool)
    for train, test in held_out(examples.folds):
        predicted[:, test] = (
            log_odds(examples.values[train], examples.labels[train], examples.values[test], subsets) > 0
        )
    return f1_and_mcc(predicted, examples.labels)


def most_promising(examples: Examples, size: int, count: int) -> Subsets:
    """Of all subsets of a size, those whose class means lie furthest apart by Mahalanobis distance."""
    values = (examples.values - examples.values.mean(axis=0)) / (examples.values.std(axis=0) + 1e-30)
    gap = values[examples.labels].mean(axis=0) - values[~examples.labels].mean(axis=0)
    covariance = np.cov(values.T) + 1e-6 * np.eye(len(gap))
    subsets = np.array(list(combinations(range(len(gap)), size)))
    directions = np.linalg.solve(
        covariance[subsets[:, :, None], subsets[:, None, :]], gap[subsets][..., None]
    )
    return np.asarray(subsets[np.argsort(-(directions[..., 0] * gap[subsets]).sum(axis=1))[:count]])


def select_forward(values: Values, labels: Labels, steps: int) -> list[int]:
    """Add, step by step, the column that most lowers the regression's loss on these rows."""
    chosen: list[int] = []
    for _ in range(steps):
        candidates = np.array(
            [[*chosen, column] for column in range(values.shape[1]) if column not in chosen]
        )
        margins = log_odds(values, labels, values, candidates) * np.where(labels, 1, -1)
        chosen = candidates[np.logaddexp(0, -margins).sum(axis=1).argmin()].tolist()
    return chosen
