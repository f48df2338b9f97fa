"""Logs as JSON lines on stderr. They hold ids, and never names, tokens, addresses or audio."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from services.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

# At INFO these print URLs, which hold webhook secrets and patients' places; at DEBUG, whole bodies.
_CHATTY = (
    "alembic",
    "asyncio",
    "boto3",
    "botocore",
    "celery",
    "httpcore",
    "httpx",
    "kombu",
    "matplotlib",
    "PIL",
    "python_multipart",
    "s3transfer",
    "urllib3",
)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "at": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            line["request_id"] = current
        if record.exc_info and record.exc_info[0]:
            # An exception's text may quote the data that caused it, so only its type and place are kept.
            line["error"] = record.exc_info[0].__name__
            line["traceback"] = [
                f"{at.filename}:{at.lineno} {at.name}" for at in traceback.extract_tb(record.exc_info[2])
            ]
        return json.dumps(line, default=str)


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=settings.log_level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _CHATTY:
        logging.getLogger(name).setLevel(logging.WARNING)
