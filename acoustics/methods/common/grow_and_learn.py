"""Grow-and-Learn (GAL), a nearest-prototype classifier that decides its own size, for scikit-learn."""

from itertools import combinations
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

Matrix = NDArray[np.floating]
Indices = NDArray[np.intp]

_SUBSETS_KEPT = 20
"""Enough to make the search exhaustive for six features."""


class GrowAndLearn(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A training vector that is misclassified becomes a prototype.

    Parameters
    ----------
    n_features_to_select : keep this many features, those with the greatest class divergence; None keeps all.
    forget : after each pass, remove every prototype that the others classify correctly.
    max_iter : the most passes over the training vectors. Training stops early when a pass adds nothing.
    random_state : seeds the order in which the vectors are shown.

    Attributes
    ----------
    features_ : the columns in use.
    prototypes_ : shape (prototypes, features in use).
    prototype_classes_ : each prototype's class.
    """

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        forget: bool = True,
        max_iter: int = 10,
        random_state: Any = None,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.forget = forget
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        vectors, targets = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(targets)
        count = vectors.shape[1] if self.n_features_to_select is None else self.n_features_to_select
        if not isinstance(count, Integral) or not 1 <= int(count) <= vectors.shape[1]:
            raise ValueError(f"n_features_to_select={count!r} does not fit n_features={vectors.shape[1]}")
        if self.max_iter < 1:
            raise ValueError(f"max_iter must be at least 1, not {self.max_iter}")
        self.classes_, labels = np.unique(targets, return_inverse=True)
        self.features_ = select_by_divergence(vectors, labels, int(count))
        vectors = vectors[:, self.features_]

        random, kept = check_random_state(self.random_state), list[int]()
        for self.n_iter_ in range(1, self.max_iter + 1):  # noqa: B020
            grown = _grow(vectors, labels, kept, random.permutation(len(vectors)))
            if len(grown) == len(kept):
                break
            kept = _forget(vectors, labels, grown) if self.forget else grown
        self.prototypes_, self.prototype_classes_ = vectors[kept], self.classes_[labels[kept]]
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        check_is_fitted(self)
        vectors = validate_data(self, X, dtype=np.float64, reset=False)[:, self.features_]
        return np.asarray(self.prototype_classes_[nearest(vectors, self.prototypes_)])


def nearest(vectors: Matrix, prototypes: Matrix) -> Indices:
    """The index of each vector's nearest prototype."""
    blocks = np.array_split(vectors, len(vectors) // 1000 + 1)
    return np.concatenate([cdist(block, prototypes, "sqeuclidean").argmin(axis=1) for block in blocks])


def divergence(vectors: Matrix, labels: Indices) -> float:
    """The symmetric Kullback-Leibler divergence of Gaussians fitted to the classes, summed over pairs."""
    ridge = np.diag(1e-9 * vectors.var(axis=0) + 1e-30)
    classes = [vectors[labels == label] for label in np.unique(labels)]
    gaussians = [(each.mean(axis=0), np.atleast_2d(np.cov(each.T, bias=True)) + ridge) for each in classes]
    total = 0.0
    for (mean_a, spread_a), (mean_b, spread_b) in combinations(gaussians, 2):
        inverse_a, inverse_b, gap = np.linalg.inv(spread_a), np.linalg.inv(spread_b), mean_a - mean_b
        total += (
            np.trace((spread_a - spread_b) @ (inverse_b - inverse_a)) + gap @ (inverse_a + inverse_b) @ gap
        )
    return float(total / 2)


def select_by_divergence(vectors: Matrix, labels: Indices, count: int) -> Indices:
    """The `count` columns that set the classes furthest apart, found by growing the best subsets."""
    columns = range(vectors.shape[1])
    if count == len(columns):
        return np.arange(count)
    best: list[list[int]] = [[]]
    for _ in range(count):
        grown = {tuple(sorted([*subset, new])) for subset in best for new in columns if new not in subset}
        ranked = sorted(map(list, sorted(grown)), key=lambda subset: -divergence(vectors[:, subset], labels))
        best = ranked[:_SUBSETS_KEPT]
    return np.array(best[0])


def _grow(vectors: Matrix, labels: Indices, prototypes: list[int], order: Indices) -> list[int]:
    distances, answers = np.full(len(vectors), np.inf), np.full(len(vectors), -1)

    def learn(index: int) -> None:
        to_new = np.square(vectors - vectors[index]).sum(axis=1)
        closer = to_new < distances
        distances[closer], answers[closer] = to_new[closer], labels[index]

    grown = list(prototypes)
    for index in prototypes:
        learn(index)
    for index in order.tolist():
        # A vector that sits on a prototype of another class can never be won, however often it is added.
        if answers[index] != labels[index] and distances[index] > 0:
            grown.append(index)
            learn(index)
    return grown


def _forget(vectors: Matrix, labels: Indices, prototypes: list[int]) -> list[int]:
    points, classes, alive = vectors[prototypes], labels[prototypes], np.ones(len(prototypes), bool)
    for place in range(len(prototypes)):
        alive[place] = False
        distances = np.where(alive, np.square(points - points[place]).sum(axis=1), np.inf)
        alive[place] = not alive.any() or classes[distances.argmin()] != classes[place]
    return [index for index, stays in zip(prototypes, alive, strict=True) if stays]
