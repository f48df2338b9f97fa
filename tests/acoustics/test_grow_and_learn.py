import numpy as np
import pytest
from sklearn.datasets import make_moons
from sklearn.utils.estimator_checks import parametrize_with_checks

from acoustics.methods.common.grow_and_learn import GrowAndLearn, divergence


@parametrize_with_checks([GrowAndLearn(), GrowAndLearn(forget=False)])
def test_it_is_a_scikit_learn_estimator(estimator, check):
    check(estimator)


def test_two_distant_clusters_need_one_prototype_each():
    model = GrowAndLearn(random_state=0).fit([[0], [1], [2], [20], [21]], list("aaabb"))
    assert sorted(model.prototype_classes_) == ["a", "b"]
    assert model.predict([[-5], [30]]).tolist() == ["a", "b"]


def test_growing_learns_every_vector_and_forgetting_keeps_the_boundary_with_fewer():
    vectors, labels = make_moons(1200, noise=0.15, random_state=0)
    grown, pruned = (
        GrowAndLearn(forget=forget, random_state=0).fit(vectors[:600], labels[:600])
        for forget in (False, True)
    )
    assert grown.score(vectors[:600], labels[:600]) == 1
    assert len(pruned.prototypes_) < len(grown.prototypes_) < 60
    assert pruned.score(vectors[600:], labels[600:]) > 0.95


def test_contradictory_vectors_do_not_grow_for_ever():
    assert len(GrowAndLearn(forget=False).fit([[1], [1]], [0, 1]).prototypes_) == 1


def test_divergence_of_known_gaussians():
    labels = np.array([0, 0, 1, 1])
    assert divergence(np.array([[-1.0], [1], [2], [4]]), labels) == pytest.approx(3**2)
    assert divergence(np.array([[-1.0], [1], [-2], [2]]), labels) == pytest.approx((4 + 1 / 4 - 2) / 2)


def test_selection_finds_features_that_tell_only_together():
    rng = np.random.default_rng(0)
    labels, vectors = np.arange(400) % 2, rng.standard_normal((400, 6))
    vectors[:, 4] = vectors[:, 1] + 0.1 * labels + 0.01 * vectors[:, 4]
    vectors[:, 0] += labels
    assert GrowAndLearn(1).fit(vectors, labels).features_.tolist() == [0]
    assert GrowAndLearn(2).fit(vectors, labels).features_.tolist() == [1, 4]
    with pytest.raises(ValueError, match="n_features_to_select=7"):
        GrowAndLearn(7).fit(vectors, labels)
