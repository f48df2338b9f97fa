"""Phone numbers: checking one as it is typed, and making a link that dials it."""

import re
import unicodedata
from typing import Annotated

from pydantic import AfterValidator, StringConstraints

_NUMBER = re.compile(r"(?P<main>\(?\+?[0-9 ().\-/]+?)(?:,? ?(?:x|ext\.?) ?(?P<extension>[0-9]{1,6}))?", re.I)
_FEWEST_DIGITS, _MOST_DIGITS = 2, 17
"""Some emergency numbers have two digits. E.164 allows 15, and people write 00 before them."""


def _tidied(typed: str) -> str:
    """Keeps the grouping that was typed. A pasted number may hold direction marks and other scripts' digits."""
    text = "".join(
        "-" if unicodedata.category(char) == "Pd" else str(unicodedata.decimal(char, char))
        for char in unicodedata.normalize("NFKC", typed)
        if unicodedata.category(char) != "Cf"
    )
    text = " ".join(text.split())
    match = _NUMBER.fullmatch(text)
    if not match or not _FEWEST_DIGITS <= sum(map(str.isdigit, match["main"])) <= _MOST_DIGITS:
        raise ValueError("must be one phone number, such as +44 20 7946 0123 or 020 7946 0123 ext. 4")
    return text


PhoneNumber = Annotated[str, StringConstraints(max_length=60), AfterValidator(_tidied)]


def tel_uri(number: str) -> str:
    """The `tel:` link for a number that `PhoneNumber` accepted."""
    match = _NUMBER.fullmatch(number)
    assert match is not None
    # In "+44 (0)20", the 0 is dialled only from inside the country.
    main = match["main"].replace("(0)", "") if "+" in number else match["main"]
    extension = f";ext={match['extension']}" if match["extension"] else ""
    return f"tel:{re.sub(r'[^+0-9]', '', main)}{extension}"
