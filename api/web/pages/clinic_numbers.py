"""For admins: the phone numbers that patients are shown."""

from fastapi import Response

from api.web.visit import Visit, admit_admin, page_router
from services.patients import contacts

router = page_router("/admin/numbers", gate=admit_admin)


@router.get("")
def show_numbers(visit: Visit) -> Response:
    with visit.reading() as tx:
        numbers = contacts.get_clinic_numbers(tx)
    return visit.page("admin/numbers.html", numbers=numbers)


@router.post("")
def set_numbers(visit: Visit) -> Response:
    with visit.form.attempt(), visit.writing() as tx:
        contacts.set_clinic_numbers(tx, visit.form.read(contacts.NewClinicNumbers))
        return visit.go_to("/admin/numbers", "Saved. Patients see the numbers on next opening their page.")
    return show_numbers(visit)
