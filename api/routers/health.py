import asyncio
from typing import Literal

from fastapi import APIRouter, HTTPException, Request

from api.auth import clinic_of
from api.schemas.base import View
from services.upkeep import health

router = APIRouter(tags=["Health"])

READY_WITHIN_S = 5


class Health(View):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def check_alive() -> Health:
    """The process is running."""
    return Health()


@router.get("/readyz")
async def check_ready(request: Request) -> Health:
    """The database answers and is migrated, and audio can be stored. Otherwise 503."""
    try:
        reason = await asyncio.wait_for(
            asyncio.to_thread(health.why_not_ready, clinic_of(request)), READY_WITHIN_S
        )
    except TimeoutError:
        reason = f"The database or the audio storage did not answer within {READY_WITHIN_S} s."
    if reason:
        raise HTTPException(503, reason)
    return Health()
