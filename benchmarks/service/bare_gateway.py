"""The baseline for uploads: `python -m benchmarks.service.bare_gateway PORT FOLDER DATABASE_URL`.

It syncs the body to disk and commits one row. No token, no checks, no log.
"""

import os
import sys
import threading
import uuid
from contextlib import nullcontext
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Column, MetaData, Table, Text, create_engine, insert

UPLOADS = Table("bare_uploads", MetaData(), Column("id", Text, primary_key=True), Column("patient_id", Text))


def main(port: str, folder: str, database_url: str) -> None:
    engine, app = create_engine(database_url, pool_size=10), FastAPI()
    UPLOADS.create(engine)
    embedded = engine.name == "sqlite"
    if embedded:
        with engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
    # Left to poll for SQLite's lock, the baseline would be slower than it need be.
    turn, add = threading.Lock() if embedded else nullcontext(), insert(UPLOADS)

    def store(name: str, patient_id: str, body: bytes) -> None:
        with Path(folder, name).open("wb", buffering=0) as file:
            file.write(body)
            os.fsync(file.fileno())
        with turn, engine.begin() as connection:
            connection.execute(add, {"id": name, "patient_id": patient_id})

    @app.post("/v1/patients/{patient_id}/recordings", status_code=202)
    async def upload(patient_id: str, request: Request) -> dict[str, str]:
        name = str(uuid.uuid4())
        await run_in_threadpool(store, name, patient_id, await request.body())
        return {"id": name}

    uvicorn.run(app, port=int(port), log_level="warning", access_log=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
