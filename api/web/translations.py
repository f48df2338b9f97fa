"""The languages of the patient's page. Each is one gettext catalogue in `locales/`, and English is the source."""

import gettext
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from babel import Locale
from babel.messages import Catalog, pofile

LOCALES_DIR = Path(__file__).with_name("locales")
SOURCE_LANGUAGE = "en"


@dataclass(frozen=True)
class Language:
    code: str
    """As in `<html lang>`, such as `es` or `pt-BR`."""
    name: str
    """In the language itself."""
    direction: str
    machine_translated: bool
    messages: dict[str, str | list[str]]
    """By English text. A message with plural forms has a list of them."""
    plural_forms: list[int]
    """The form for each count from 0 to 199. A larger count has that of 100 plus its last two digits."""

    def gettext(self, english: str) -> str:
        translated = self.messages.get(english)
        return translated if isinstance(translated, str) else english


@cache
def languages() -> dict[str, Language]:
    catalogues = [Catalog(SOURCE_LANGUAGE), *map(read_catalogue, sorted(LOCALES_DIR.glob("*.po")))]
    return {language.code: language for language in map(_language_of, catalogues)}


def choose_language(accepted: str) -> Language:
    """The best language for an `Accept-Language` header or a single code. Without a match, it is English."""
    known = {code.lower(): language for code, language in languages().items()}
    by_base = {code.partition("-")[0]: known[code] for code in sorted(known, reverse=True)}
    for tag in _in_order_of_preference(accepted):
        if language := known.get(tag) or by_base.get(tag.partition("-")[0]):
            return language
    return known[SOURCE_LANGUAGE]


def read_catalogue(path: Path) -> Catalog:
    with path.open("rb") as file:
        return pofile.read_po(file, locale=path.stem, abort_invalid=True)


def _language_of(catalogue: Catalog) -> Language:
    locale = Locale.parse(catalogue.locale)
    messages: dict[str, str | list[str]] = {}
    for message in catalogue:
        if not message.id or not message.string or message.fuzzy:
            continue
        if not message.pluralizable:
            messages[str(message.id)] = str(message.string)
        elif all(message.string):
            messages[message.id[0]] = list(message.string)
    form_for = gettext.c2py(catalogue.plural_expr)
    return Language(
        code=str(locale).replace("_", "-"),
        name=(locale.display_name or str(locale)).title(),
        direction=locale.text_direction,
        machine_translated=catalogue.last_translator.startswith("machine-translated"),
        messages=messages,
        plural_forms=[form_for(count) for count in range(200)],
    )


def _in_order_of_preference(accepted: str) -> list[str]:
    weights: dict[str, float] = {}
    for part in accepted.lower().replace(" ", "").replace("_", "-").split(","):
        tag, _, weight = part.partition(";q=")
        try:
            weights.setdefault(tag, float(weight or 1))
        except ValueError:
            continue
    return sorted((tag for tag in weights if weights[tag] > 0), key=lambda tag: -weights[tag])
