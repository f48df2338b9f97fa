"""Fit, calibrate and set the threshold of the per-breath scorers, always splitting by patient."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from acoustics.model import CRACKLE_SCORER
from acoustics.pipeline.scorer import Column, Scorer, recording_probability, scaled_terms
from training.cases import CRACKLES, WHEEZE, Case, Finding
from training.sampling import balanced_weights, source_shares

FEATURES = {
    "network_peak": 1.0,
    "network_peak_nearby": 0.3,
    "cough_at_peak": 1.0,
    "clean_tone": 1.0,
    "sharp_edge": 1.0,
    "crackle_peak": 0.7,
    "breathing": 0.5,
    "tonal_index": 0.1,
    "spectral_peaks_entropy": 0.1,
    "f50_f90": 0.1,
    "image_share": 0.1,
}
"""With the spread that each is scaled to. Those that also tell microphones apart get less say."""

_CRACKLE_FEATURES = (
    "crackle_peak",
    "crackle_peak_nearby",
    "crackle_locking",
    "crackle_cosine",
    "crackle_sine",
)

_SIDE_WEIGHT = 0.5
"""Of all that is not a real lung recording, against 1 for those that are."""
_MOST_SVM_BREATHS = 5000
_GAMMA = 0.04
_THRESHOLD_RANGE = (0.1, 0.9)
_CLEAR_RANGE = (0.147, 0.6)
"""Of the threshold. A small corpus may separate perfectly, and must still leave room for doubt."""


@dataclass(frozen=True)
class Design:
    finding: Finding
    features: dict[str, float]
    svm: bool = False
    specificity: float = 0.95
    """What the threshold is set to reach, averaged over the sources."""
    missed: float = 0.065
    """The share of recordings with the finding that may be called clear, averaged likewise."""


DESIGNS = {
    "svm": Design(WHEEZE, FEATURES, svm=True),
    "lrm": Design(WHEEZE, FEATURES),
    "network": Design(WHEEZE, {"network_peak": 1.0}),
    CRACKLE_SCORER: Design(CRACKLES, dict.fromkeys(_CRACKLE_FEATURES, 1.0), specificity=0.86),
}


@dataclass(frozen=True)
class _Breaths:
    values: NDArray[np.float64]
    labels: Column
    weights: Column


def can_fit(design: Design, cases: Sequence[Case]) -> bool:
    """Whether every fold has recordings with the finding and without."""
    labels = {
        (c.recording.fold, design.finding.in_recording(c.recording)) for c in cases if c.recording.good_lungs
    }
    return all((case.recording.fold, present) in labels for case in cases for present in (True, False))


def fit_scorer(design: Design, cases: Sequence[Case]) -> Scorer:
    """Fitted on all the cases. Its calibration and limits come from scoring each fold by the others."""
    cases = [case for case in cases if not case.recording.poor]
    unseen = {
        fold: _fit(design, [case for case in cases if case.recording.fold != fold])
        for fold in sorted({case.recording.fold for case in cases})
    }
    scored = [
        replace(c, evidence={**c.evidence, "raw": unseen[c.recording.fold].log_odds(c.evidence)})
        for c in cases
    ]
    raw = _breaths(design.finding, ["raw"], scored)
    platt = LogisticRegression(C=10).fit(raw.values, raw.labels, sample_weight=raw.weights)

    def calibrated(scorer: Scorer) -> Scorer:
        coefficients = scorer.coefficients * max(platt.coef_.item(), 1e-3)
        coefficients[(-1,) * coefficients.ndim] += platt.intercept_.item()
        return replace(scorer, coefficients=coefficients)

    judged = [c for c in cases if c.recording.good_lungs]
    present, absent = (
        [c for c in judged if design.finding.in_recording(c.recording) is v] for v in (True, False)
    )
    scorers = {fold: calibrated(scorer) for fold, scorer in unseen.items()}

    def probability(case: Case) -> float:
        return recording_probability(
            scorers[case.recording.fold].probabilities(case.evidence), case.lengths_s
        )

    threshold = _quantile(absent, [c.usable * probability(c) for c in absent], design.specificity)
    threshold = float(np.clip(threshold, *_THRESHOLD_RANGE))
    clear_below = _quantile(
        present, [probability(c) if c.may_be_clear else 1 for c in present], design.missed
    )
    clear_below = float(np.clip(clear_below / threshold, *_CLEAR_RANGE)) * threshold
    return replace(
        calibrated(_fit(design, cases)), threshold=round(threshold, 4), clear_below=round(clear_below, 4)
    )


def _quantile(cases: Sequence[Case], values: Sequence[float], share: float) -> float:
    sources = np.array([case.recording.source for case in cases])
    weights = source_shares([case.recording for case in cases]) / (sources[:, None] == sources).sum(axis=1)
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _breaths(finding: Finding, features: Sequence[str], cases: Sequence[Case]) -> _Breaths:
    lungs = np.array([case.recording.good_lungs for case in cases])
    case_weights = np.full(len(cases), _SIDE_WEIGHT / max((~lungs).sum(), 1))
    case_weights[lungs] = balanced_weights([case.recording for case in cases if case.recording.good_lungs])
    values = np.vstack([np.column_stack([case.evidence[name] for name in features]) for case in cases])
    labels = np.concatenate([finding.breath_labels(case) for case in cases])
    weights = np.repeat(case_weights, [len(case.spans) for case in cases])
    known = ~np.isnan(labels)
    return _Breaths(values[known], labels[known], weights[known] / weights[known].mean())


def _fit(design: Design, cases: Sequence[Case]) -> Scorer:
    """Not yet calibrated."""
    breaths = _breaths(design.finding, list(design.features), cases)
    centre = breaths.values.mean(axis=0)
    scale = (breaths.values.std(axis=0) + 1e-3) / np.array(list(design.features.values()))
    scaled = replace(breaths, values=scaled_terms(breaths.values, centre, scale)[:, :-1])
    return Scorer(tuple(design.features), centre, scale, (_svm if design.svm else _logistic)(scaled), 0.5)


def _logistic(breaths: _Breaths) -> NDArray[np.float64]:
    fitted = LogisticRegression(C=0.03).fit(breaths.values, breaths.labels, sample_weight=breaths.weights)
    return np.append(fitted.coef_[0], fitted.intercept_)


def _svm(breaths: _Breaths) -> NDArray[np.float64]:
    """The kernel (gamma x.y + 1)^3, summed over the support vectors into one cube of coefficients."""
    chance = np.minimum(
        breaths.weights * (1 + 2 * breaths.labels) * _MOST_SVM_BREATHS / len(breaths.labels), 1
    )
    kept = np.random.default_rng(0).random(len(chance)) < chance
    fitted = SVC(kernel="poly", degree=3, gamma=_GAMMA, coef0=1, C=0.1, class_weight="balanced")
    fitted.fit(breaths.values[kept], breaths.labels[kept], sample_weight=(breaths.weights / chance)[kept])
    return cube_of(fitted)


def cube_of(svm: SVC) -> NDArray[np.float64]:
    vectors = np.column_stack([svm.gamma * svm.support_vectors_, np.full(len(svm.support_), svm.coef0)])
    cube = np.einsum("v,vi,vj,vk->ijk", svm.dual_coef_[0], vectors, vectors, vectors, optimize=True)
    cube[-1, -1, -1] += svm.intercept_[0]
    return np.asarray(cube)
