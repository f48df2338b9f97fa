from typing import Any
from uuid import UUID

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from api.auth import Caller
from api.problems import FieldError, problem
from api.uploads import describe_upload, receive_upload
from services.exchange import csv_export, diary_import, fhir

router = APIRouter(prefix="/v1/patients/{patient_id}", tags=["Import and export"])


class FhirResponse(JSONResponse):
    media_type = "application/fhir+json"


class CsvResponse(Response):
    media_type = "text/csv"


@router.post(
    "/spirometry/import",
    response_model=diary_import.ImportReport,
    openapi_extra=describe_upload(diary_import.ImportOptions, "text/csv"),
)
async def import_diary(request: Request, caller: Caller, patient_id: UUID) -> Any:
    """A peak-flow or spirometry diary as CSV. Importing twice adds nothing.

    A dry run answers 200 with any errors or question. Otherwise those are a 422, and nothing is stored.
    """
    async with receive_upload(request, caller, patient_id, diary_import.LARGEST_FILE_BYTES) as upload:
        options = upload.details(diary_import.ImportOptions)

        def run() -> diary_import.ImportReport:
            with caller.writing() as tx:
                return diary_import.import_diary(tx, patient_id, upload.file.read(), options)

        report = await run_in_threadpool(run)
    if report.stored or options.dry_run:
        return report
    if report.question:
        detail = f"{report.question.text} Answer with date_order. Nothing was stored."
        return problem(422, detail, [FieldError(field="date_order", message=report.question.text)])
    fields = [
        FieldError(field=", ".join(filter(None, (f"row {error.row}", error.column))), message=error.message)
        for error in report.errors
    ]
    advice = "Nothing was stored. Mend the rows under `errors`, or send skip_invalid=true."
    return problem(422, f"{fields[0].field}: {fields[0].message}. {advice}", fields)


@router.get("/csv", response_class=CsvResponse)
def export_csv(caller: Caller, patient_id: UUID) -> CsvResponse:
    """The whole history as one table, safe to open in a spreadsheet."""
    with caller.reading() as tx:
        content = csv_export.export_csv(tx, patient_id)
    return CsvResponse(
        content, headers={"content-disposition": f'attachment; filename="sibilus-{patient_id}.csv"'}
    )


@router.get("/fhir", response_class=FhirResponse, response_model=dict[str, Any])
def export_fhir(caller: Caller, patient_id: UUID) -> FhirResponse:
    """The whole record as a FHIR R4 Bundle."""
    with caller.reading() as tx:
        return FhirResponse(fhir.export_fhir(tx, patient_id))
