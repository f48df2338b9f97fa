"""Every word on the patient's page comes from a catalogue, and every catalogue is whole."""

import re
from html.parser import HTMLParser

import pytest

from api.web import catalogues, templating, translations
from api.web.assets import STATIC_DIR

CATALOGUES = sorted(translations.LOCALES_DIR.glob("*.po"))


def forms(text):
    return [text] if isinstance(text, str) else list(text)


def placeholders(text):
    return set(re.findall(r"\{\w*\}", text))


@pytest.mark.parametrize("path", CATALOGUES, ids=lambda path: path.stem)
def test_a_catalogue_translates_every_text_with_its_placeholders_and_holds_no_other(path):
    translated = translations.languages()[path.stem.replace("_", "-")].messages
    english = {forms(message.id)[0] for message in catalogues.source_messages() if message.id}
    assert translated.keys() == english, f"Run `python -m api.web.catalogues {path.stem}`, and translate."
    for source, text in translated.items():
        assert all(placeholders(form) == placeholders(source) for form in forms(text)), source


def test_the_templates_hold_no_words_of_their_own():
    found = []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            found.extend(value for name, value in attributes if name in ("aria-label", "alt", "title"))

        def handle_data(self, data):
            if self.lasttag != "script":
                found.append(data)

    english = translations.languages()["en"]
    context = {"_": lambda text: "", "language": "en", "languages": {"en": english}, "retry_advice": {}}
    Reader().feed(templating.render("phone/page.html", context))
    assert set(re.findall(r"[A-Za-z]+", " ".join(found))) == {"Sibilus", "English"}


def test_the_scripts_hold_no_sentence_outside_the_catalogue():
    known = {text for message in catalogues.source_messages() for text in forms(message.id)}
    code = "".join(script.read_text() for script in (STATIC_DIR / "phone").glob("*.js"))
    without_comments = re.sub(r"(?m)^\s*(//|/?\*).*", "", code)
    sentences = set(re.findall(r'["`]([A-Z][a-z]*,? [a-z][^"`]*)["`]', without_comments))
    assert sentences - known == {"The patient said that it was typed wrong."}  # Only staff read that one.


@pytest.mark.parametrize(
    ("accepted", "query", "expected"),
    [
        ("es-MX,es;q=0.9,en;q=0.8", "", "es"),
        ("ca, en;q=0.5, ES;q=0.7", "", "es"),
        ("en-US,es;q=0.9", "", "en"),
        ("fr, es;q=0", "", "en"),
        ("es;q=many,;;,*", "", "en"),
        ("en", "?lang=es", "es"),
        ("", "", "en"),
    ],
)
def test_the_page_follows_the_patients_choice_and_then_the_browser(ward, accepted, query, expected):
    reply = ward.http.get(f"/phone/{query}", headers={"accept-language": accepted})
    assert f'<html lang="{expected}">' in reply.text
    assert ("<title>Su asma" in reply.text) == (expected == "es")
    assert "accept-language" in reply.headers["vary"].lower()


def test_a_new_language_is_one_file(ward, tmp_path, monkeypatch, request):
    for module in (catalogues, translations):
        monkeypatch.setattr(module, "LOCALES_DIR", tmp_path)
    path = catalogues.update_catalogue("ar")
    path.write_text(path.read_text().replace('msgid "Today"\nmsgstr ""', 'msgid "Today"\nmsgstr "اليوم"'))
    translations.languages.cache_clear()
    request.addfinalizer(translations.languages.cache_clear)
    page = ward.http.get("/phone/", headers={"accept-language": "ar-EG"}).text
    assert '<html lang="ar" dir="rtl">' in page and ">اليوم</h1>" in page
