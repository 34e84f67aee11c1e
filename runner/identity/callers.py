"""Who reads a file: the user's code or a library, and whether a module keeps what it has read."""

import gc
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FrameType, FunctionType, ModuleType

from domains.compiled.digests import names_in
from runner.identity.modules import INSTALLED, OWN_PACKAGES, is_installed, is_local
from runner.own_folder import ROOT

_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/lib", "/usr/lib", "/usr/share")
_LEFT_OUT = [*map(Path, _SYSTEM), *(ROOT / package for package in (*OWN_PACKAGES, "conf"))]
_IMPORTING = "importlib._bootstrap"
_TOOLS = ("numba", "llvmlite", "ray", "linecache")  # they read files for their own ends
_MOST_OBJECTS = 100_000


def is_left_out(part: str, cache: Path) -> bool:
    """Say whether a file belongs to the system, to an installed package or to us."""
    path = Path(part.partition(":")[2])
    if path.is_relative_to("/dev/shm"):
        return False
    is_in_folder = any(map(path.is_relative_to, [*_LEFT_OUT, *INSTALLED, cache]))
    return is_in_folder or "-packages" in part or "__pycache__" in path.parts


class Callers:
    """The calls that led to a read, from the innermost out to the runner's.

    Args:
        frame: The innermost call.
        is_watched_thread: Whether this is the thread in which the runner called the user's code.
        is_import: Whether what is read is a module that is being imported.

    Attributes:
        are_users: Whether the read is done for the user's code.
        is_glob: Whether it is a step of matching a pattern.
        code: The user's functions among the calls.
        modules: Their top-level modules.
    """

    def __init__(self, frame: FrameType, is_watched_thread: bool, is_import: bool) -> None:
        self.is_glob = False
        self._frames: list[FrameType] = []
        self._state: list[int] | None = None
        self.are_users = self._walk(frame, is_watched_thread, is_import)
        self.code = tuple(frame.f_code for frame in self._frames)
        self.modules = {_package_of(frame) for frame in self._frames}
        self._is_import = is_import or any(code.co_name == "<module>" for code in self.code)

    def remember_state(self) -> None:
        """Note what the callers' globals and classes hold, before the read."""
        self._globals = [(frame.f_globals, names_in(frame.f_code)) for frame in self._frames]
        self._classes = [kind for frame in self._frames for kind in _owner_of(frame)]
        self._frames.clear()
        if not self._is_import:
            self._state = self._held()

    def may_have_kept(self) -> bool:
        """Say whether they hold anything else by now, so that a later cell may get it unseen."""
        return self._state is None or self._held() != self._state

    def _walk(self, frame: FrameType | None, is_watched_thread: bool, is_import: bool) -> bool:
        has_foreign_frame = False  # the user's class may come from an installed package
        while frame:
            package = _package_of(frame)
            module = str(frame.f_globals.get("__name__"))
            if package == "runner":
                return bool(self._frames) or (is_watched_thread and has_foreign_frame)
            if package not in OWN_PACKAGES and not _is_library(frame.f_code):
                self._frames.append(frame)
            elif not self._frames:
                if package in _TOOLS or (module == _IMPORTING and not is_import):
                    return False
                self.is_glob |= module == "glob" or frame.f_code.co_name in ("glob", "rglob")
                has_foreign_frame |= "-packages" in frame.f_code.co_filename and (
                    package not in OWN_PACKAGES
                )
            frame = frame.f_back
        return True

    def _held(self) -> list[int] | None:
        """List the ids of all that the globals lead to, or return None if that is too much."""
        found = [known.get(name) for known, names in self._globals for name in names]
        found += self._classes
        seen: set[int] = set()
        for value in found:
            if len(found) > _MOST_OBJECTS:
                return None
            if id(value) not in seen:
                seen.add(id(value))
                found += _members(value)
        return list(map(id, found))


def _members(value: object) -> list[object]:
    """List what an object holds. Of a library's modules, classes and functions, nothing."""
    if isinstance(value, FunctionType):
        own: list[object] = [
            value.__defaults__,
            value.__kwdefaults__,
            value.__closure__,
            vars(value),
        ]
        return own if is_local(value.__module__) else []
    if isinstance(value, ModuleType):
        names = [name for name in vars(value) if not name.startswith("__")]
        return [vars(value)[name] for name in names] if is_local(value.__name__) else []
    if isinstance(value, type):
        return [*vars(value).values(), value.__bases__] if is_local(value.__module__) else []
    return gc.get_referents(value)


def _owner_of(frame: FrameType) -> Iterator[type]:
    """Yield the class of a method's `self`, since a class attribute may serve as a cache."""
    for name in frame.f_code.co_varnames[: min(1, frame.f_code.co_argcount)]:
        first = frame.f_locals.get(name)
        yield first if isinstance(first, type) else type(first)


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _is_library(code: CodeType) -> bool:
    return code.co_filename.startswith("<frozen") or is_installed(code.co_filename)
