"""Prints the OpenAPI document: `python -m api.specification > openapi/sibilus.json`."""

import json
import tempfile
from contextlib import closing
from pathlib import Path

from api.app import create_app
from services.core.clinic import Clinic
from services.core.settings import Settings


def specification() -> str:
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings.model_construct(data_dir=Path(folder))
        with closing(Clinic.open(settings)) as clinic:
            return json.dumps(create_app(clinic).openapi(), indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    print(specification(), end="")
