from typing import Literal

from fastapi import APIRouter, HTTPException, Request

from api.auth import clinic_of
from api.schemas.base import View
from services import health

router = APIRouter(tags=["Health"])


class Health(View):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def check_alive() -> Health:
    """The process is running."""
    return Health()


@router.get("/readyz")
def check_ready(request: Request) -> Health:
    """The database answers and is migrated, and audio can be stored. Otherwise 503."""
    if reason := health.why_not_ready(clinic_of(request)):
        raise HTTPException(503, reason)
    return Health()
