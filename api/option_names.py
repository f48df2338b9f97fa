"""Options whose names are almost right. Ignoring `dryRun=true` would do the opposite of what was meant.

A name that resembles no option is still ignored, because callers send stray ones, such as `_=1712`.
"""

import re
from collections.abc import Collection, Iterable

from fastapi import Request
from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query

from services.core.errors import Invalid

_SYNONYMS = {
    "recorded_at": "measuredat takenat capturedat recorded recordedon recordedtime recordingtime recordeddate "
    "recordingdate recordedatutc",
    "measured_at": "recordedat takenat",
    "site": "bodysite",
    "dry_run": "dry isdryrun preview validateonly checkonly",
    "skip_invalid": "skiperrors ignoreinvalid ignoreerrors skipinvalidrows",
    "date_order": "dateformat",
    "columns": "mapping columnmap columnmapping",
    "sheet": "sheetname worksheet",
}
_SHORTEST_WITH_TYPOS = 6
"""A shorter name is one letter away from unrelated words: `site` and `size`."""


def under_real_names(given: Iterable[tuple[str, str]], names: Collection[str]) -> dict[str, str]:
    """The options among `given`. Another style of a name, or a synonym, is accepted. A typing error is not."""
    exact: dict[str, str] = {}
    restyled: list[tuple[str, str, str]] = []
    for written, value in given:
        if written in names:
            exact[written] = value
        elif name := _same_name(written, names):
            restyled.append((written, name, value))
        elif name := _mistyped_name(written, names):
            raise _near_miss(written, name)
    for written, name, value in restyled:
        if not exact.get(name):
            exact[name] = value
        elif value and value != exact[name]:
            raise Invalid(f"contradicts `{name}`; send only `{name}`", written[:100])
    return exact


async def refuse_near_misses(request: Request) -> None:
    """For the query parameters that FastAPI reads, which it knows under their exact names only."""
    if not request.scope["query_string"]:
        return
    parameters = get_flat_params(request.scope["route"].dependant)
    names = [each.alias for each in parameters if isinstance(each.field_info, Query)]
    for written in request.query_params:
        name = None if written in names else _same_name(written, names) or _mistyped_name(written, names)
        if name and name not in request.query_params:
            raise _near_miss(written, name)
    await _refuse_a_time_outside_the_body(request)


async def _refuse_a_time_outside_the_body(request: Request) -> None:
    """Ignoring it would date the reading by its arrival."""
    for body in request.scope["route"].dependant.body_params:
        fields = getattr(body.field_info.annotation, "model_fields", ())
        times = [name for name in fields if name.endswith("_at")]
        for written in request.query_params:
            name = _same_name(written, times)
            if name and f'"{name}"'.encode() not in await request.body():
                raise Invalid(f"belongs in the JSON body, as `{name}`", written[:100])


def _near_miss(written: str, name: str) -> Invalid:
    return Invalid(f"is not an option here; did you mean `{name}`?", written[:100])


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _same_name(written: str, names: Collection[str]) -> str | None:
    letters = _letters(written)
    return next(
        (name for name in names if letters in (_letters(name), *_SYNONYMS.get(name, "").split())), None
    )


def _mistyped_name(written: str, names: Collection[str]) -> str | None:
    long_enough = (name for name in names if len(_letters(name)) >= _SHORTEST_WITH_TYPOS)
    return next((name for name in long_enough if _one_slip_apart(_letters(written), _letters(name))), None)


def _one_slip_apart(first: str, second: str) -> bool:
    """Whether one letter is missing, added or wrong, or two neighbours are swapped."""
    shared = next((at for at, (a, b) in enumerate(zip(first, second, strict=False)) if a != b), None)
    if shared is None:
        return abs(len(first) - len(second)) <= 1
    first, second = first[shared:], second[shared:]
    swapped = first[:2] == second[1::-1] and first[2:] == second[2:]
    return swapped or first[1:] in (second, second[1:]) or first == second[1:]
