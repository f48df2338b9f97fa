"""Lists in pages. A cursor names the last row seen, so new rows never shift a page."""

import base64
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Generic, TypeVar
from uuid import UUID

from sqlalchemy import Select, literal, tuple_
from sqlalchemy.orm import InstrumentedAttribute, Session

from models.base import Row
from services.core.errors import Invalid

T = TypeVar("T")
R = TypeVar("R", bound=Row)
Q = TypeVar("Q", bound=Select[*tuple[Any, ...]])
Order = InstrumentedAttribute[datetime] | InstrumentedAttribute[int]


@dataclass(frozen=True)
class PageRequest:
    limit: int = 50
    cursor: str | None = None


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    next_cursor: str | None


def page_of(db: Session, query: Select[R], order: Order, page: PageRequest) -> Page[R]:
    """One page of `query`, from the highest `order` down, with ties broken by id."""
    return cut(list(db.scalars(limited(query, order, page))), order, page)


def limited(query: Q, order: Order, page: PageRequest) -> Q:
    """The query for one page's rows, and for one more, which shows whether there is a next page."""
    row_id = order.class_.id
    if page.cursor:
        value, last_id = _decode(page.cursor, is_time=order.type.python_type is not int)
        query = query.where(tuple_(order, row_id) < tuple_(literal(value, order.type), literal(last_id)))
    return query.order_by(order.desc(), row_id.desc()).limit(page.limit + 1)


def cut(rows: list[T], order: Order, page: PageRequest) -> Page[T]:
    """Makes a page of the rows that `limited` gave."""
    if len(rows) <= page.limit:
        return Page(rows, None)
    last: Any = rows[page.limit - 1]
    cursor = base64.urlsafe_b64encode(f"{getattr(last, order.key)}|{last.id}".encode())
    return Page(rows[: page.limit], cursor.decode().rstrip("="))


def _decode(cursor: str, *, is_time: bool) -> tuple[Any, UUID]:
    try:
        value, row_id = base64.urlsafe_b64decode(cursor + "==").decode().split("|")
        if is_time:
            return datetime.fromisoformat(value).astimezone(UTC), UUID(row_id)
        return int(value[:9]), UUID(row_id)
    except (ValueError, OverflowError):
        raise Invalid("is not a `next_cursor` from this list", "cursor") from None
