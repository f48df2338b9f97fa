"""Features scaled to -1..1 by the training side's extremes."""

import numpy as np

from acoustics.methods.common.interface import Parameters, Values


def extremes(values: Values) -> Parameters:
    return {"lowest": values.min(axis=0).tolist(), "highest": values.max(axis=0).tolist()}


def scaled(values: Values, parameters: Parameters) -> Values:
    lowest, highest = np.array(parameters["lowest"]), np.array(parameters["highest"])
    return np.asarray(2 * (values - lowest) / np.where(highest > lowest, highest - lowest, 1) - 1)
