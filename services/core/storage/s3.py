"""Audio in an S3-compatible bucket. The endpoint, region and keys come from the standard `AWS_*` variables."""

import base64
import errno
import hashlib
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from services.core.errors import Misconfigured
from services.core.storage.base import Stored

_CONFIG = Config(
    connect_timeout=3,
    read_timeout=8,
    retries={"mode": "standard", "total_max_attempts": 2},
    max_pool_connections=40,
    # Many compatible servers refuse the trailing checksums that Amazon's own accepts.
    request_checksum_calculation="when_required",
    response_checksum_validation="when_required",
)
_PROBE_KEY = ".ready"


class S3Storage:
    def __init__(self, bucket: str, prefix: str, staging_dir: Path) -> None:
        self.staging_dir = staging_dir
        staging_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._bucket = bucket
        self._prefix = f"{prefix}/" if prefix else ""
        self._written = False
        try:
            # Amazon's other tools read AWS_REGION first. boto3 itself reads only AWS_DEFAULT_REGION.
            session = boto3.session.Session(region_name=os.environ.get("AWS_REGION") or None)
            self._client = session.client("s3", config=_CONFIG)
        except (BotoCoreError, ValueError) as error:
            raise Misconfigured(f"SIBILUS_STORAGE_URL: the AWS_ variables are wrong: {error}") from None

    def keep(self, staged: Path, key: str) -> None:
        with _as_os_errors(), staged.open("rb") as body:
            self._put(key, body)
        staged.unlink()

    @contextmanager
    def local_copy(self, key: str) -> Iterator[Path]:
        with tempfile.NamedTemporaryFile(dir=self.staging_dir) as copy:
            with _as_os_errors(), closing(self._client.get_object(**self._at(key))["Body"]) as body:
                shutil.copyfileobj(body, copy)
            copy.flush()
            yield Path(copy.name)

    def listing(self, under: str = "") -> Iterator[Stored]:
        pages = self._client.get_paginator("list_objects_v2")
        with _as_os_errors():
            for page in pages.paginate(Bucket=self._bucket, Prefix=self._prefix + under):
                for found in page.get("Contents", ()):
                    yield Stored(found["Key"].removeprefix(self._prefix), found["LastModified"])

    def delete(self, key: str) -> None:
        with _as_os_errors():
            self._client.delete_object(**self._at(key))

    def delete_folder(self, folder: str) -> None:
        for stored in list(self.listing(f"{folder}/")):
            self.delete(stored.key)

    def check(self) -> None:
        """Writes once, and after that only looks: a load balancer asks every few seconds, and writes are billed."""
        with tempfile.TemporaryFile(dir=self.staging_dir, buffering=0) as probe:
            probe.write(b"ready")
        with _as_os_errors():
            self._client.list_objects_v2(Bucket=self._bucket, Prefix=self._prefix, MaxKeys=1)
            if not self._written:
                self._put(_PROBE_KEY, io.BytesIO())
                self.delete(_PROBE_KEY)
                self._written = True

    def _put(self, key: str, body: io.BufferedReader | io.BytesIO) -> None:
        """Every server takes this checksum, and a bucket with Object Lock refuses an object without one."""
        md5 = hashlib.file_digest(body, lambda: hashlib.md5(usedforsecurity=False)).digest()
        body.seek(0)
        self._client.put_object(Body=body, ContentMD5=base64.b64encode(md5).decode(), **self._at(key))

    def _at(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + key}


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        code = error.response["Error"].get("Code")
        raise OSError(errno.ENOENT if code == "NoSuchKey" else errno.EIO, f"S3 answered {code}") from None
    except BotoCoreError as error:
        raise OSError(errno.EIO, " ".join(str(error).split())) from None
