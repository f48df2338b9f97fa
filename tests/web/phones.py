"""What a patient does on their page. None of it depends on the page's language."""

from playwright.sync_api import expect

NO_CONNECTION = "ERR_CONNECTION_REFUSED|ERR_FAILED|ERR_INTERNET_DISCONNECTED|ERR_CONNECTION_RESET"


def pairing_address(patient):
    return f"/phone/#code={patient.clinician.post(f'{patient.path}/pairing-codes')['code']}"


def pair(page, patient):
    page.goto(pairing_address(patient))
    page.locator("#pair-form button").click()
    expect(page.locator("#patient-name")).to_have_text(patient.phone.get(patient.path)["name"])


def paired_phones(patient):
    """The browsers that the patient's record lists, without the device that every test patient has."""
    devices = patient.clinician.get(f"{patient.path}/devices")["items"]
    return [each for each in devices if not each["revoked_at"] and each["id"] != patient.device_id]


def go(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()


def blow(page, *values):
    page.locator("nav [href='#blows']").click()
    for number, value in enumerate(values, start=1):
        page.locator(f"#pef_l_min-{number}").fill(value)
    page.locator("#blows-form [data-send]").click()


def choose_file(page, content):
    page.locator("nav [href='#record']").click()
    page.locator("#sound-file").set_input_files({"name": "a.wav", "mimeType": "audio/wav", "buffer": content})
    page.locator("#file-form [data-send]").click()


def shown(page):
    return page.locator("[data-view]:visible")
