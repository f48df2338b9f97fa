import io

import openpyxl
from playwright.sync_api import expect

from tests.web.visitors import check_usable, press


def test_the_user_picks_a_sheet_and_says_what_its_columns_are(site, open_window):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", "PEF"])
    book.active.append(["2025-01-20", 500])
    sheet = book.create_sheet("<b>February")
    sheet.append(["Date", "Peak flow", None, "<i>Puffs", "Cough"])
    sheet.append(["2025-02-13", 410, 230, 4, "x"])
    book.save(saved)
    patient, page = site.ward.enrol(), open_window(user=site.ward.clinician)
    page.goto(f"/patients/{patient.id}/exchange")
    file = {"name": "d.xlsx", "mimeType": "application/octet-stream", "buffer": saved.getvalue()}
    page.get_by_label("CSV file, workbook or export.zip").set_input_files(file)
    press(page, "Check the file")
    page.get_by_label("<b>February").check()
    press(page, "Go on")

    expect(page.get_by_role("cell", name="230")).to_be_visible()
    page.get_by_label("What Column 3 holds").select_option(label="Peak flow (L/min)")
    page.get_by_label("When Column 3 was measured").select_option(label="Evening")
    page.get_by_label("When Peak flow was measured").select_option(label="Morning")
    page.get_by_label("What <i>Puffs holds").select_option(label="Reliever puffs")
    check_usable(page)
    press(page, "Check again")
    expect(page.get_by_text("Cough, 4 reliever puffs.")).to_be_visible()
    check_usable(page)
    assert patient.history() == []

    press(page, "Import 2 tests and 1 diary entry")
    expect(page.get_by_text("Imported 2 tests and 1 diary entry")).to_be_visible()
    stored = [(entry["at"][11:16], entry.get("pef_l_min")) for entry in patient.history()]
    assert stored == [("20:00", 230), ("12:00", None), ("08:00", 410)]
