"""Lets one driver at a time write to a folder, on a disk and in a bucket alike.

A driver claims a folder with a small file, which it rewrites every few seconds: a lease. That needs
no `flock`, no exclusive create and no agreement between clocks. A driver writes its own claim and
then lists all claims, so of two that start together at least one sees the other and steps back.

Claims keep two drivers from doing the same work. Saved rows do not depend on them: see `parts.py`.
"""

import json
import os
import platform
import random
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

from pydantic import with_config

from runner.command import RunnerError, say
from runner.folder.files import (
    Place,
    list_files,
    read_if_present,
    remove,
    unique_token,
    write_atomically,
)
from runner.folder.shapes import NO_OTHER_KEYS, InvalidValueError, check

RENEWAL_SECONDS = 2.0
LEASE_SECONDS = 20.0  # a claim that has not been renewed for this long may be taken over
CLAIM_PREFIX = ".lock-"
_POLLS_PER_RENEWAL = 4


@with_config(NO_OTHER_KEYS)
@dataclass(frozen=True)
class _Holder:
    """The contents of a claim's file."""

    host: str = ""
    system: str = ""  # the same for two drivers only if they can see each other's processes
    pid: int = 0
    started: str = ""  # tells the process from a later one with the same pid
    folder: str = ""  # tells the claim from a copy that was made with the folder
    renewals: int = 0  # 0 until the driver has seen that it is the only one

    @staticmethod
    def of_this_process(folder: Place) -> "_Holder":
        system = platform.node()
        with suppress(OSError):  # not Linux
            system += Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            system += str(Path("/proc/self/ns/pid").readlink())
        if isinstance(folder, Path):
            folder = folder.resolve()
        pid = os.getpid()
        return _Holder(platform.node(), system, pid, _start_time(pid) or "", str(folder))

    @staticmethod
    def parse(content: bytes) -> "_Holder":
        try:
            fields = json.loads(content)
            check(fields, _Holder)
        except (ValueError, InvalidValueError, RecursionError):
            return _Holder()
        return _Holder(**fields)


def _start_time(pid: int) -> str | None:
    """Return when a process started: None if it has ended, and "" if the system does not say."""
    try:
        os.kill(pid, 0)  # sends nothing
        status = Path(f"/proc/{pid}/stat").read_bytes()
        state, *fields = status.rpartition(b")")[2].split()  # those after the program's name
    except ProcessLookupError:
        return None
    except (OSError, OverflowError, ValueError):
        return ""
    return None if state == b"Z" else fields[18].decode()


class Claim:
    """A context manager that claims a folder, and renews the claim until it exits.

    Entering raises `RunnerError` if another driver is running there. If that driver has died,
    entering takes over: at once on the same host, and otherwise after `LEASE_SECONDS`.
    """

    def __init__(self, folder: Place) -> None:
        self._folder = folder
        self._holder = _Holder.of_this_process(folder)
        self._name = ""
        self._is_lost = False
        self._file_in_use = threading.Lock()  # a listing may miss a file that is being replaced
        self._releasing = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> Self:
        try:
            while not self._try_to_claim():
                time.sleep(random.SystemRandom().uniform(0, RENEWAL_SECONDS))
            self._renew()
            self._renewer.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._releasing.set()
        if self._renewer.is_alive():
            self._renewer.join()
        if self._name:
            with suppress(RunnerError):  # the claim then expires
                remove(self._folder / self._name)

    def confirm(self) -> None:
        """Look at the folder's claims, and raise `RunnerError` if this one has been lost."""
        with self._file_in_use:
            claims = self._read_claims()
        is_outranked = any(
            holder.renewals and _rank(name) > _rank(self._name) for name, holder in claims.items()
        )
        if self._name not in claims or is_outranked:
            self._is_lost = True
        self.raise_if_lost()

    def raise_if_lost(self) -> None:
        """Raise `RunnerError` if the claim is already known to be lost. This reads no file."""
        if self._is_lost:
            raise RunnerError(
                f"this sweep has lost its claim on {self._folder}, so it stops: another has taken "
                "over, or the claim's file was deleted. What it saved before is intact"
            )

    def _try_to_claim(self) -> bool:
        expired = self._wait_for_others()
        term = max(map(_term, expired), default=0) + 1
        self._name = f"{CLAIM_PREFIX}{term}-{unique_token()}"
        self._write()
        for name in expired:
            remove(self._folder / name)
        claims = self._read_claims()
        if claims.keys() == {self._name}:
            return True
        remove(self._folder / self._name)
        if self._name not in claims:
            raise RunnerError(f"cannot claim {self._folder}: its listing lacks a file just written")
        return False

    def _wait_for_others(self) -> list[str]:
        """Wait until every claim has expired or its driver has died, and return their names."""
        claims = self._read_claims()
        pause = RENEWAL_SECONDS / _POLLS_PER_RENEWAL
        # Time is counted in polls, so that a folder which cannot be read makes no claim expire.
        polls = Counter[str]()
        has_said_so = False
        while True:
            unexpired = [name for name in claims if polls[name] * pause < LEASE_SECONDS]
            live = [name for name in unexpired if not self._has_died(claims[name])]
            if not live:
                return list(claims)
            if polls[live[0]] > 2 * _POLLS_PER_RENEWAL and not has_said_so:
                say(f"{self._folder}: waiting {LEASE_SECONDS:g} s for an old claim to expire")
                has_said_so = True
            time.sleep(pause)
            polls.update(live)
            earlier = claims
            claims = self._read_claims()
            for name, holder in claims.items():
                if holder.renewals > earlier.get(name, _Holder()).renewals:
                    raise self._refusal(holder)

    def _has_died(self, holder: _Holder) -> bool:
        """Return whether a driver is known to have died. Refuse if it is known to be alive."""
        ours = self._holder
        if holder.system != ours.system or holder.pid <= 0:
            return False
        started = _start_time(holder.pid)
        if started is None:
            return True
        if not started:
            return False
        if holder.started and holder.started != started:  # a later process has its pid
            return True
        # A driver that is suspended or very busy does not renew, but it will go on.
        if holder.renewals and holder.pid != ours.pid and holder.folder == ours.folder:
            raise self._refusal(holder)
        return False

    def _refusal(self, holder: _Holder) -> RunnerError:
        return RunnerError(
            f"another sweep is running in {self._folder} (process {holder.pid} on {holder.host}); "
            "wait, or set out="
        )

    def _read_claims(self) -> dict[str, _Holder]:
        claims = {}
        for path in list_files(self._folder, f"{CLAIM_PREFIX}*"):
            content = read_if_present(path)
            if content is not None:
                claims[path.name] = _Holder.parse(content)
        return claims

    def _write(self) -> None:
        content = json.dumps(asdict(self._holder)).encode()
        write_atomically(self._folder / self._name, content, durable=False)

    def _renew(self) -> None:
        self._holder = replace(self._holder, renewals=self._holder.renewals + 1)
        with self._file_in_use:
            self._write()

    def _keep_renewing(self) -> None:
        while not self._releasing.wait(RENEWAL_SECONDS) and not self._is_lost:
            with suppress(RunnerError):  # the driver reports a lost claim, or a failure that lasts
                self.confirm()
                self._renew()


def _rank(name: str) -> tuple[int, str]:
    """Order claims: if two drivers both believe that they hold a folder, the higher one does."""
    return _term(name), name


def _term(name: str) -> int:
    """Return the number in a claim's name, which each takeover raises."""
    term = name.split("-")[1]
    return int(term) if term.isdecimal() else 0
