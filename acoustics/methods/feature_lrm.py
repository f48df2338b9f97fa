"""The feature-evaluation paper: logistic regression on its best three features, over half-second pieces."""

import numpy as np
from scipy.special import expit

from acoustics import frontend
from acoustics.features.catalogue import measure_events
from acoustics.methods.common.interface import (
    Labels,
    Method,
    Parameters,
    Samples,
    Segments,
    Values,
    in_windows,
)
from acoustics.methods.common.scaling import extremes, scaled

PIECE = 4096
FEATURES = ("mfcc_3", "tonal_index", "zero_crossing_rate")
WEAK_PENALTY = 0.01
"""The paper's regression has none. This much only keeps separable data from diverging."""


def measure(samples: Samples) -> Segments:
    return in_windows(
        frontend.prepare(samples),
        lambda pieces: measure_events(pieces, FEATURES),
        size=PIECE,
        step=PIECE // 2,
        rate_hz=frontend.RATE_HZ,
    )


def train(values: Values, labels: Labels) -> Parameters:
    from sklearn.linear_model import LogisticRegression

    scaling = extremes(values)
    regression = LogisticRegression(C=1 / WEAK_PENALTY).fit(scaled(values, scaling), labels)
    return {**scaling, "weights": regression.coef_[0].tolist(), "intercept": float(regression.intercept_[0])}


def score(values: Values, parameters: Parameters) -> Values:
    return np.asarray(expit(scaled(values, parameters) @ parameters["weights"] + parameters["intercept"]))


METHOD = Method(FEATURES, measure, score, train)
