"""The front page: who needs a clinician, and why."""

from collections import Counter

from fastapi import Response

from api.params import Paging, Search
from api.web.visit import Visit, page_router
from services.patients.worklist import WorklistItem, worklist

router = page_router()

_TALLIED = ("urgent", "warning", "no_data", "info", "ok")


@router.get("/")
def show_worklist(visit: Visit, page: Paging, search: Search = None, discharged: bool = False) -> Response:
    from api.web.charts import trends

    with visit.reading() as tx:
        found = worklist(tx, page, search, with_discharged=discharged)
    whole = not (search or page.cursor)
    tally = _tally(found.items, cut_short=found.next_cursor is not None) if whole and found.items else {}
    return visit.page("worklist.html", found=found, tally=tally, trends=trends)


def _tally(items: list[WorklistItem], *, cut_short: bool) -> dict[str, str]:
    """The list is sorted, so the first page has exact counts for every state before its last."""
    counts = Counter[str](item.state for item in items)
    tally: dict[str, str] = {}
    for state in _TALLIED:
        if cut_short and state == items[-1].state:
            return tally | {state: f"{counts[state]}+"}
        if counts[state] or state != "info":
            tally[state] = str(counts[state])
    return tally
