"""What lungs can and cannot do. A low but possible value is never refused: it may be the emergency."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from services.core.values import Number

# 15 L/s is 900 L/min, about the most a person blows, and 15 L/min is below any meter's scale.
LOWEST_PEF_L_MIN = 15
HIGHEST_PEF_L_MIN = 1200
SMALLEST_VOLUME_L = 0.01
LARGEST_VOLUME_L = 10

_NO_BLOW = "must be above 0; someone too breathless to blow needs emergency care"


def _possible_pef_l_min(value: float) -> float:
    if value <= 0:
        raise ValueError(_NO_BLOW)
    if value < LOWEST_PEF_L_MIN:
        raise ValueError(f"{value:g} looks like L/s, which would be {value * 60:g} L/min")
    if value > HIGHEST_PEF_L_MIN:
        raise ValueError(f"{value:g} L/min is more than anyone can blow; is it in mL/s?")
    return value


def _possible_pef_l_s(value: float) -> float:
    if value <= 0:
        raise ValueError(_NO_BLOW)
    if value * 60 > HIGHEST_PEF_L_MIN:
        raise ValueError(f"{value:g} L/s is more than anyone can blow; it looks like L/min")
    return value


def _possible_volume_l(value: float) -> float:
    if value <= 0:
        raise ValueError(_NO_BLOW)
    if value > LARGEST_VOLUME_L:
        raise ValueError(f"{value:g} looks like millilitres (mL), which would be {value / 1000:g} litres")
    if value < SMALLEST_VOLUME_L:
        raise ValueError(f"{value:g} litres is less than any meter measures")
    return value


def _documented(example: float, **bounds: float) -> Any:
    """The bounds are enforced above and not by pydantic, whose messages could not name the likely unit."""
    return Field(examples=[example], json_schema_extra={**bounds})


PefLMin = Annotated[
    Number,
    AfterValidator(_possible_pef_l_min),
    _documented(410, minimum=LOWEST_PEF_L_MIN, maximum=HIGHEST_PEF_L_MIN),
]
PefLS = Annotated[
    Number,
    AfterValidator(_possible_pef_l_s),
    _documented(6.8, exclusiveMinimum=0, maximum=HIGHEST_PEF_L_MIN / 60),
]
Litres = Annotated[
    Number,
    AfterValidator(_possible_volume_l),
    _documented(3.1, minimum=SMALLEST_VOLUME_L, maximum=LARGEST_VOLUME_L),
]


def millilitres(litres: float) -> int:
    """Volumes are compared in whole millilitres: in floating point, 3.20 - 3.05 exceeds 0.150."""
    return round(litres * 1000)
