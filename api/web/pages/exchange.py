"""Importing a diary, and exporting the record."""

from uuid import UUID

from fastapi import Response
from fastapi.concurrency import run_in_threadpool

from api.routers import exchange as json_api
from api.uploads import receive_upload
from api.web.pages.patient import heading
from api.web.visit import Visit, page_router
from services.exchange import diary_import

router = page_router("/patients/{patient_id}")


@router.get("/exchange")
def show_exchange(visit: Visit, patient_id: UUID) -> Response:
    return _exchange_page(visit, patient_id, None)


@router.post("/exchange")
async def import_diary(visit: Visit, patient_id: UUID) -> Response:
    """Sent by the page's script, which keeps the chosen file between the dry run and the import."""
    report = None
    with visit.form.attempt():
        async with receive_upload(
            visit.request, visit.caller, patient_id, diary_import.LARGEST_FILE_BYTES
        ) as upload:
            options = upload.details(diary_import.ImportOptions)

            def run() -> diary_import.ImportReport:
                with visit.writing() as tx:
                    return diary_import.import_diary(tx, patient_id, upload.file.read(), options)

            report = await run_in_threadpool(run)
    return await run_in_threadpool(_exchange_page, visit, patient_id, report)


@router.get("/export.csv")
def export_csv(visit: Visit, patient_id: UUID) -> Response:
    return json_api.export_csv(visit.caller, patient_id)


@router.get("/export.fhir.json")
def export_fhir(visit: Visit, patient_id: UUID) -> Response:
    response = json_api.export_fhir(visit.caller, patient_id)
    response.headers["content-disposition"] = f'attachment; filename="sibilus-{patient_id}.fhir.json"'
    return response


def _exchange_page(visit: Visit, patient_id: UUID, report: diary_import.ImportReport | None) -> Response:
    with visit.reading() as tx:
        context = heading(tx, patient_id)
    return visit.page("patient/exchange.html", report=report, **context)
