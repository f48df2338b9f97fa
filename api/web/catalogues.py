"""For translators: `python -m api.web.catalogues CODE` starts a language's catalogue, or brings it up to date."""

import sys
from pathlib import Path

from babel.messages import Catalog, extract, pofile

from acoustics.reasons import ADVICE
from api.web.translations import LOCALES_DIR, read_catalogue

WEB_DIR = Path(__file__).parent
_SOURCES = {"templates/phone/*.html": "jinja2.ext:babel_extract", "static/phone/*.js": "javascript"}
_SCRIPT_OPTIONS = {"jsx": False, "parse_template_string": True}


def source_messages() -> Catalog:
    """Every English text that the page can show."""
    found = Catalog(project="Sibilus")
    for pattern, method in _SOURCES.items():
        for path in sorted(WEB_DIR.glob(pattern)):
            options = _SCRIPT_OPTIONS if method == "javascript" else {"silent": "false"}
            for _, text, _, _ in extract.extract_from_file(method, path, options=options):
                found.add(text, locations=[(path.name, 0)])
    for text in ADVICE.values():
        found.add(text, locations=[("reasons.py", 0)])
    return found


def update_catalogue(code: str) -> Path:
    """Adds the missing texts with empty translations, and removes those that are no longer used."""
    path = LOCALES_DIR / f"{code.replace('-', '_')}.po"
    catalogue = read_catalogue(path) if path.exists() else Catalog(path.stem, project="Sibilus", fuzzy=False)
    catalogue.update(source_messages(), no_fuzzy_matching=True, update_creation_date=False)
    for message in catalogue:
        message.flags.discard("python-format")  # Babel takes "% of" for a placeholder.
    with path.open("wb") as file:
        pofile.write_po(file, catalogue, width=0, ignore_obsolete=True, include_lineno=False)
    return path


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Name one language, as in: python -m api.web.catalogues es")
    print(update_catalogue(sys.argv[1]))
