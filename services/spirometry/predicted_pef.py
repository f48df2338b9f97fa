"""The peak flow to expect of a healthy person. docs/lung-function.md gives the sources."""

import math

from models.terms import Sex

YOUNGEST_YEARS, ADULT_FROM_YEARS, OLDEST_YEARS = 5, 15, 85
_LOWEST_L_MIN = 60

_CHILD = {"male": (4.39, -300.48), "female": (4.13, -278.04)}
_ADULT = {"male": (0.544, -0.0151, -74.7, 5.48), "female": (0.376, -0.0120, -58.8, 5.63)}


def predicted_pef_l_min(sex: Sex | None, age_years: int, height_cm: float | None) -> float | None:
    """On the EU scale. `None` under 5 years, or without a height and a sex that the equations cover.

    People over 85 are given the value for 85.
    """
    if sex not in ("male", "female") or height_cm is None or age_years < YOUNGEST_YEARS:
        return None
    if age_years < ADULT_FROM_YEARS:
        slope, intercept = _CHILD[sex]
        predicted = slope * height_cm + intercept
    else:
        age = min(age_years, OLDEST_YEARS)
        by_log_age, by_age, by_height, constant = _ADULT[sex]
        wright = math.exp(by_log_age * math.log(age) + by_age * age + by_height / height_cm + constant)
        predicted = 50.356 + 0.4 * wright + 0.0008814 * wright**2 - 0.0000001116 * wright**3
    return round(predicted, 1) if predicted >= _LOWEST_L_MIN else None
