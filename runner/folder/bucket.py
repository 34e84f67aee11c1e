"""A folder in an S3 bucket, with as much of `Path` as a sweep's folder needs."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import PurePosixPath
from urllib.parse import parse_qsl, unquote

from pyarrow import fs

from runner.command import RunnerError
from runner.credentials import S3_USER, without_credentials

_URL = re.compile(rf"(?i:s3)://({S3_USER})?([a-zA-Z0-9][\w.-]*)(/[^?]*)?(?:\?(.*))?")
_OPTIONS = ("endpoint_override", "region", "scheme")
_READS = 3


@dataclass(eq=False)
class Bucket:
    name: str
    options: dict[str, str] = field(repr=False)  # they may hold credentials
    before_write: Callable[[], None] = lambda: None

    @cached_property
    def files(self) -> fs.FileSystem:
        # Unless told otherwise, the SDK would ask a cloud's metadata address who and where it is.
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
        options = {
            "endpoint_override": os.getenv("AWS_ENDPOINT_URL_S3") or os.getenv("AWS_ENDPOINT_URL"),
            "region": os.getenv("AWS_REGION") or os.getenv("AWS_DEFAULT_REGION"),
        } | self.options
        if not options["region"]:
            is_amazons = not options["endpoint_override"]
            options["region"] = fs.resolve_s3_region(self.name) if is_amazons else "us-east-1"
        return fs.S3FileSystem(**options, connect_timeout=5, request_timeout=30)


@dataclass(frozen=True)
class BucketPath:
    """Its failures are `RunnerError`s, so that a lost connection is never taken for damage."""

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
                raise RunnerError("credentials in a URL are spelt s3://KEY:SECRET@BUCKET/PATH")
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

    def exists(self) -> bool:
        return self._info().type != fs.FileType.NotFound

    def is_file(self) -> bool:
        return self._info().is_file

    def glob(self, pattern: str) -> list["BucketPath"]:
        """Of this folder's own entries."""
        return [self / name for name in self.write_times(pattern)]

    def write_times(self, pattern: str) -> dict[str, float]:
        """By the server's clock, in seconds."""
        with self._trying("list") as files:
            entries = files.get_file_info(fs.FileSelector(str(self.path), allow_not_found=True))
        return {
            entry.base_name: (entry.mtime_ns or 0) / 1e9
            for entry in entries
            if fnmatchcase(entry.base_name, pattern)
        }

    def read_bytes(self) -> bytes:
        """Its size and its contents take a request each, and a driver may replace it in between."""
        for _ in range(_READS):
            with self._trying("read") as files, files.open_input_file(str(self.path)) as file:
                content = file.read()
            if len(content) == self._info().size:
                break
        return content

    def write_bytes(self, content: bytes) -> None:
        """An object appears whole or not at all."""
        self.bucket.before_write()
        with self._trying("write") as files, files.open_output_stream(str(self.path), None) as file:
            file.write(content)

    def rename(self, target: "BucketPath") -> None:
        self.bucket.before_write()
        with self._trying("move") as files:
            files.move(str(self.path), str(target.path))

    def unlink(self) -> None:
        with self._trying("delete") as files, suppress(FileNotFoundError):
            files.delete_file(str(self.path))

    def _info(self) -> fs.FileInfo:
        with self._trying("read") as files:
            return files.get_file_info(str(self.path))

    @contextmanager
    def _trying(self, verb: str) -> Iterator[fs.FileSystem]:
        try:
            yield self.bucket.files
        except (OSError, ValueError) as error:
            cause = without_credentials(str(error)).rpartition("AWS Error ")[2]
            raise RunnerError(
                f"cannot {verb} {self}: {cause.rstrip('.')}. What was saved before is intact; "
                "check the bucket, the endpoint and the credentials, and run the command again"
            ) from None
