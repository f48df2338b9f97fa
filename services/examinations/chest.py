"""The sites of a chest, and the one verdict that their verdicts make."""

import re
from collections.abc import Collection, Iterable

from models.terms import SoundVerdict

SITES = (
    "trachea",
    *(
        f"{side} {height} {face}"
        for face in ("front", "back")
        for height in ("upper", "lower")
        for side in ("right", "left")
    ),
)
"""The sites that the picture of the chest has. Left and right are the patient's."""

_SYNONYMS = {
    "anterior": "front",
    "chest": "front",
    "posterior": "back",
    "apex": "upper",
    "base": "lower",
    "neck": "trachea",
    "throat": "trachea",
}


def site_name(typed: str | None) -> str | None:
    """The one of `SITES` that the words mean, in any order or case. Other text is only trimmed."""
    if typed is None:
        return None
    words = {_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", typed.casefold())}
    return next((site for site in SITES if set(site.split()) == words), typed.strip())


def best_of(takes: Iterable[SoundVerdict | None]) -> SoundVerdict | None:
    """The verdict of a site that was recorded more than once. A clear take does not take back a wheeze."""
    given = set(takes)
    order: tuple[SoundVerdict, ...] = ("wheeze", "clear", "unsure")
    return next((verdict for verdict in order if verdict in given), None)


def pool(sites: Collection[SoundVerdict | None]) -> SoundVerdict | None:
    """Wheeze at one site is wheeze. A chest is clear if more than half of its sites are."""
    verdict = best_of(sites)
    if verdict == "clear" and 2 * sum(site == "clear" for site in sites) <= len(sites):
        return "unsure"
    return verdict
