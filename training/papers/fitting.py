"""Fit any method: its classifier on balanced segments, then the rule that gives a recording its verdict."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import roc_curve

from acoustics.methods import Fit, Method, Segments
from acoustics.methods.common.interface import Labels, Values
from acoustics.methods.common.verdict import runs, share
from training.corpus import CorpusError, Recording
from training.papers.material import Material, draw_by_patient
from training.sampling import balanced_weights

TRAINING_SEGMENTS = 2000
MIN_SCORES = (0.5, 0.6, 0.7, 0.8, 0.9)


@dataclass(frozen=True)
class Measured:
    recording: Recording
    segments: Segments


def fit(method: Method, measured: Sequence[Measured], material: Material) -> Fit:
    if method.train is None:
        return Fit()
    parameters = method.train(*_balanced_segments(measured, material))
    scores = [method.score(each.segments.values, parameters) for each in measured]
    labels = np.array([each.recording.wheeze for each in measured])
    weights = np.zeros(len(labels))
    for label in (False, True):  # Each source counts alike in each class, so that the device tells nothing.
        weights[labels == label] = balanced_weights(
            [m.recording for m in measured if m.recording.wheeze == label]
        )

    rules = []
    for min_score in MIN_SCORES:
        shares = [
            share(runs(each.segments.edges_s, own >= min_score), 0, each.segments.edges_s[-1])
            for each, own in zip(measured, scores, strict=True)
        ]
        false_alarms, hits, cuts = roc_curve(labels, shares, sample_weight=weights, drop_intermediate=False)
        best = int(np.argmax(hits - false_alarms))
        # `cuts` are the lowest shares that pass; the rule wants one to exceed.
        below = float(cuts[best + 1]) if best + 1 < len(cuts) else 0.0
        rules.append((hits[best] - false_alarms[best], -min_score, min(below, 0.99)))
    _, negated_score, min_share = max(rules)
    return Fit(parameters, -negated_score, min_share, sorted({each.recording.source for each in measured}))


def _balanced_segments(measured: Sequence[Measured], material: Material) -> tuple[Values, Labels]:
    """From each source, as many segments centred in a wheezing interval as in any other labelled one."""
    pools: defaultdict[str, dict[bool, list[tuple[str, Values]]]] = defaultdict(lambda: {False: [], True: []})
    for each in measured:
        centres_s = each.segments.centres_s
        for interval in each.recording.intervals:
            inside = each.segments.values[(centres_s >= interval.start_s) & (centres_s < interval.end_s)]
            pools[each.recording.source][interval.wheeze] += [(each.recording.patient, row) for row in inside]
    usable = [classes for classes in pools.values() if all(classes.values())]
    if not usable:
        raise CorpusError("fitting needs intervals with and without wheeze outside each fold")
    rng, values, labels = material.rng(), [], []
    for classes in usable:
        count = min(material.size(TRAINING_SEGMENTS // (2 * len(usable))), *map(len, classes.values()))
        for label, pool in classes.items():
            values += [
                pool[index][1] for index in draw_by_patient(rng, [patient for patient, _ in pool], count)
            ]
            labels += [label] * count
    return np.array(values, float), np.array(labels)
