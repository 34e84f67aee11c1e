"""A folder in an S3 bucket, with as much of `Path` as a sweep's folder needs."""

import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import TypeVar
from urllib.parse import parse_qsl, unquote

from pyarrow import fs

from runner.command import RunnerError, say
from runner.credentials import S3_USER, without_credentials

_URL = re.compile(rf"(?i:s3)://({S3_USER})?([a-zA-Z0-9][\w.-]*)(/[^?]*)?(?:\?(.*))?")
_OPTIONS = ("endpoint_override", "region", "scheme")
_READS = 3
OUTAGE_SECONDS = 300.0  # how long to wait for a server that is temporarily unavailable
_LONGEST_PAUSE_SECONDS = 5.0
# How the AWS SDK words the failures that pass by themselves.
_OVERLOADED = re.compile(
    r"SLOW_DOWN|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|THROTTLING|REQUEST_TIMEOUT"
    r"|HTTP status (408|429|500|502|503|504)"
)
_DISCONNECTED = "NETWORK_CONNECTION"
_Answer = TypeVar("_Answer")


@dataclass(eq=False)
class Bucket:
    """The connection to one bucket, which all paths below a URL share."""

    name: str
    options: dict[str, str] = field(repr=False)  # they may hold credentials
    _has_answered: bool = False
    _failing_since: float | None = None

    @cached_property
    def files(self) -> fs.FileSystem:
        # Unless told otherwise, the SDK would ask a cloud's metadata address who and where it is.
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
        options = {
            "endpoint_override": os.getenv("AWS_ENDPOINT_URL_S3") or os.getenv("AWS_ENDPOINT_URL"),
            "region": os.getenv("AWS_REGION") or os.getenv("AWS_DEFAULT_REGION"),
        } | self.options
        if not options["region"]:
            if options["endpoint_override"]:
                options["region"] = "us-east-1"
            else:
                options["region"] = fs.resolve_s3_region(self.name)
        return fs.S3FileSystem(**options, connect_timeout=5, request_timeout=30)

    def note_answer(self) -> None:
        self._has_answered = True
        self._failing_since = None

    def wait_to_retry(self, cause: str) -> bool:
        """Pause and return True if a request that failed for this cause is worth repeating."""
        # If the server has never answered, a failed connection more likely means a wrong endpoint.
        was_disconnected = self._has_answered and _DISCONNECTED in cause
        if not was_disconnected and not _OVERLOADED.search(cause):
            return False
        since = self._failing_since  # another thread may clear it
        if since is None:
            since = time.monotonic()
            self._failing_since = since
            say(f"s3://{self.name} is unavailable; trying for up to {OUTAGE_SECONDS:g} s ({cause})")
        waited = time.monotonic() - since
        if waited >= OUTAGE_SECONDS:
            return False
        time.sleep(min(0.1 + waited / 4, _LONGEST_PAUSE_SECONDS))
        return True


@dataclass(frozen=True)
class BucketPath:
    """A path in a bucket.

    As on a disk, a missing object raises `FileNotFoundError`. Every other failure raises
    `RunnerError`, so that a lost connection is never mistaken for a damaged file.
    """

    bucket: Bucket
    path: PurePosixPath  # it starts with the bucket's name

    @staticmethod
    def parse(url: str) -> "BucketPath":
        match = _URL.fullmatch(url)
        if not match or ".." in (match[3] or "").split("/"):
            # The URL is not repeated: where it cannot be read, no secret in it can be found.
            raise RunnerError("expected s3://BUCKET/PATH or s3://KEY:SECRET@BUCKET/PATH")
        user, name, path, query = match.groups("")
        options = dict(parse_qsl(query, keep_blank_values=True))
        if options.keys() - set(_OPTIONS):
            raise RunnerError(f"an s3:// URL takes only the options {', '.join(_OPTIONS)}")
        if user:
            key, _, secret = user.removesuffix("@").partition(":")
            if not key or not secret:
                raise RunnerError("credentials in a URL are written s3://KEY:SECRET@BUCKET/PATH")
            options |= {"access_key": unquote(key), "secret_key": unquote(secret)}
        return BucketPath(Bucket(name, options), PurePosixPath(name + path))

    def __str__(self) -> str:
        return f"s3://{self.path}"

    def __truediv__(self, name: str) -> "BucketPath":
        return replace(self, path=self.path / name)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def suffix(self) -> str:
        return self.path.suffix

    def is_file(self) -> bool:
        return self._info().is_file

    def iterdir(self) -> list["BucketPath"]:
        """List this folder's own entries. A bucket does not tell a missing folder from an empty."""
        selector = fs.FileSelector(str(self.path), allow_not_found=True)
        entries = self._request("list", lambda files: files.get_file_info(selector))
        return [self / entry.base_name for entry in entries]

    def read_bytes(self) -> bytes:
        """Read the object, and again if a driver replaced it between the requests for its size
        and its contents."""

        def read(files: fs.FileSystem) -> bytes:
            with files.open_input_file(str(self.path)) as file:
                return file.read()

        for _ in range(_READS):
            content = self._request("read", read)
            if len(content) == self._info().size:
                break
        return content

    def write_bytes(self, content: bytes) -> None:
        """Write the object. It appears whole or not at all."""

        def write(files: fs.FileSystem) -> None:
            with files.open_output_stream(str(self.path), None) as file:
                file.write(content)

        self._request("write", write)

    def rename(self, target: "BucketPath") -> None:
        """Copy the object and delete it, in steps that are each safe to repeat."""
        target.write_bytes(self.read_bytes())
        with suppress(FileNotFoundError):
            self.unlink()

    def unlink(self) -> None:
        self._request("delete", lambda files: files.delete_file(str(self.path)))

    def _info(self) -> fs.FileInfo:
        return self._request("read", lambda files: files.get_file_info(str(self.path)))

    def _request(self, verb: str, request: Callable[[fs.FileSystem], _Answer]) -> _Answer:
        """Make a request, and repeat it while the server is temporarily unavailable."""
        while True:
            try:
                answer = request(self.bucket.files)
            except FileNotFoundError:
                self.bucket.note_answer()
                raise
            except (OSError, ValueError) as error:
                cause = without_credentials(str(error)).rpartition("AWS Error ")[2].rstrip(".")
                if not self.bucket.wait_to_retry(cause):
                    raise RunnerError(
                        f"cannot {verb} {self}: {cause}. What was saved before is intact; check "
                        "the bucket, the endpoint and the credentials, and run the command again"
                    ) from None
            else:
                self.bucket.note_answer()
                return answer
