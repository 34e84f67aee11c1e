"""What all outside planners have: a command, limits, and options that fill in the command."""

import os
import shlex
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from domains.core.errors import InputError, require
from planners.core.options import Positive
from planners.core.planner import Options, Planner
from planners.outside.command import (
    digest_of_files,
    files_at,
    fill,
    find_executable,
    is_interpreter,
    placeholders,
    scripts_among,
)

_WITHOUT_EFFECT = ("directory", "memory_mb", "timeout_s", "setup_timeout_s")
# The others here say where a planner is, and would make its label too long for a table.
_NOT_IN_LABELS = (*_WITHOUT_EFFECT, "command", "files", "links", "home")


def _with_advice(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(
            "Input should be a list of words, such as [node, mine.js] "
            '(in YAML, put quotes around "{port}", true and false)'
        ) from None


Words = Annotated[tuple[str, ...], WrapValidator(_with_advice)]


@dataclass(frozen=True, kw_only=True)
class OutsidePlanner(Planner):
    """A planner that runs in another process. A subclass speaks one protocol with it.

    Args:
        restart: Start a new process for each episode. That makes the episodes independent, and
            repeats the set-up each time. Otherwise one process plays all the episodes of a run,
            and can keep what it learns.
        memory_mb: The most resident memory of all its processes together. It is checked ten times
            a second.
        timeout_s: A decision that takes this many seconds longer than its window is a hang. By
            default that is 10 s and ten windows, or 300 s without a window.
        setup_timeout_s: To take this many seconds to start, or to get ready for an episode, is a
            hang.
        directory: The folder that it runs in, and that its relative paths start from. By default
            that is the sweep file's folder if its files are found from there, and otherwise the
            current folder.
        own: The planner's further options, by name. A config writes them beside the others.
    """

    restart: bool = False
    memory_mb: Positive = 4096.0
    timeout_s: Positive | None = None
    setup_timeout_s: Positive = 120.0
    directory: str = "."
    own: Mapping[str, Any] = field(default_factory=dict)

    budget_kinds: ClassVar[tuple[str, ...]] = ("windows",)
    is_foreign = True
    has_own_process = True

    def needs_runs(self) -> bool:
        return True

    def starts_afresh(self) -> bool:
        return self.restart

    def option_values(self) -> Options:
        return vars(self) | dict(self.own)

    def working_directory(self) -> Path:
        """Return `directory`, or the current folder on a machine that has no such folder."""
        return Path(self.directory if Path(self.directory).is_dir() else ".").absolute()

    def missing(self) -> str | None:
        return None if os.name == "posix" else "outside planners need Linux or macOS"

    def _check_start(self, label: str) -> None:
        """Raise an InputError if its own options are wrong or incomplete."""

    @classmethod
    def common_options(cls) -> list[str]:
        """List the options that every planner of this class has."""
        return [option.name for option in fields(cls) if option.name != "own"]

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        common = {name: options[name] for name in cls.common_options() if name in options}
        further = {name: options[name] for name in options if name not in common}
        return cls(**common, own=further)

    @classmethod
    def check_preset(cls, options: Options, label: str) -> None:
        """A preset may leave even the command to the user."""

    @classmethod
    def option_names(cls, preset: Options, given: Options) -> list[str]:
        return [*cls.common_options(), *preset, *given]

    @classmethod
    def saved_options(cls, options: Options, label: str, folder: Path | None) -> Options:
        """Relative paths start from `folder` if the program is found so, and else from here."""
        cls.from_options(options)._check_start(label)
        given = Path(str(options.get("directory", "."))).expanduser()
        reasons = []
        starts = [folder, Path()] if folder else [Path()]
        for start in starts:
            if (start / given).is_dir():
                placed = options | {"directory": str((start / given).resolve())}
                reason = cls.from_options(placed).missing()
                if not reason:
                    return placed
                reasons.append(reason)
        raise InputError(reasons[0] if reasons else f"directory={given} is not a folder")

    @classmethod
    def shown_options(cls, preset: Options, chosen: Options, swept: Set[str]) -> Options:
        for name in _WITHOUT_EFFECT:
            require(name not in swept, f"{name} changes no result, so it takes one value")
        return {
            name: " ".join(map(str, value)) if isinstance(value, list) else value
            for name, value in chosen.items()
            if name in swept or (name not in _NOT_IN_LABELS and value != preset.get(name))
        }


@dataclass(frozen=True, kw_only=True)
class CommandPlanner(OutsidePlanner):
    """An outside planner that is started by a command of the user's.

    Each `{name}` in the command is replaced: by the planner's own option of that name, or by one
    of `runtime_names`, whose values are known when the process starts.

    Args:
        command: The program and its arguments, as a list of words. No shell reads them.
        files: Paths, folders or patterns of whatever else the program loads, such as
            `[lib, "bin/**/*.class"]`. A change to them counts as a change of code, as one to the
            executable or to a script in `command` does.
        links: `{NAME: TARGET}`, for a program that wants files in its working folder. It then runs
            in `{scratch}`, which holds those symbolic links.
    """

    command: Words = ()
    files: Words = ()
    links: Mapping[str, str] = field(default_factory=dict)

    list_options = ("command", "files")
    runtime_names: ClassVar[tuple[str, ...]] = ("seed", "scratch", "window", "window_ms")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.command, "it needs a command, such as command: [node, mine.js]")
        for name in self.links:
            require(Path(name).name == name, f"links: {name!r} must be a file's name, not a path")
        self._check_placeholders()

    def _check_placeholders(self) -> None:
        texts = [*self.command, *self.files, *self.links.values()]
        used = placeholders(texts)
        for name in self.own:
            require(name not in self.runtime_names, f"{{{name}}} is filled in for you; remove it")
            if name not in used:
                in_use = [option for option in self.own if option in used]
                known = ", ".join(dict.fromkeys([*in_use, *self.common_options()]))
                raise InputError(
                    f"unknown option {name!r}: the command has no {{{name}}}; there are: {known}"
                )
        # An argument with spaces may be a script, whose braces are its own.
        for name in placeholders(text for text in texts if len(text.split()) == 1):
            if name not in (*self.own, *self.runtime_names):
                raise InputError(
                    f"the command has {{{name}}}, which is neither an option of this planner nor "
                    f"one of: {', '.join(self.runtime_names)}"
                )

    def _check_start(self, label: str) -> None:
        for name, value in self.own.items():
            if value is None:
                raise InputError(f"it needs the option {name}: add planner.{label}.{name}=...")

    @classmethod
    def option_names(cls, preset: Options, given: Options) -> list[str]:
        command = (preset | given).get("command") or []
        used = placeholders(map(str, command if isinstance(command, list) else [command]))
        filled_in = [name for name in used if name not in cls.runtime_names]
        return [*super().option_names(preset, given), *filled_in]

    def command_line(self, runtime: Mapping[str, object]) -> list[str]:
        """Return the command, with its options and the `runtime` values filled in."""
        return [fill(word, {**self.own, **runtime}) for word in self.command]

    def link_targets(self) -> dict[str, Path]:
        directory = self.working_directory()
        return {name: directory / fill(target, self.own) for name, target in self.links.items()}

    def missing(self) -> str | None:
        if reason := super().missing():
            return reason
        directory = self.working_directory()
        name = self.command_line({})[0]
        if "home" in self.own and not (directory / fill("{home}", self.own)).is_dir():
            return f"home={self.own['home']} is not a folder"
        if not find_executable(name, directory):
            if "/" not in name:
                return f"the program {name!r} is not installed, or not on the PATH"
            if (directory / name).exists():
                return f"{directory / name} is not an executable file"
            return f"there is no {directory / name}; is the planner built?"
        for pattern in self._file_patterns():
            if not files_at(pattern, directory):
                hint = "; is the planner built?" if "home" in self.own else ""
                return f"there is no {directory / pattern}{hint}"
        return None

    def describe_command(self) -> str:
        return shlex.join(self.command_line({}))

    def program_digests(self) -> dict[str, str]:
        directory = self.working_directory()
        name = self.command_line({})[0]
        files = {pattern: files_at(pattern, directory) for pattern in self._file_patterns()}
        executable = find_executable(name, directory)
        if executable and not is_interpreter(executable):
            files[name] = [executable]
        return {self._same_everywhere(path): digest_of_files(files[path]) for path in files}

    def _same_everywhere(self, path: str) -> str:
        """Shorten a path by the folders that may differ from one machine to the next."""
        return path.removeprefix(f"{self.working_directory()}/").replace(f"{Path.home()}/", "~/")

    def _file_patterns(self) -> list[str]:
        return [
            *scripts_among(self.command_line({})[1:], self.working_directory()),
            *(fill(pattern, self.own) for pattern in self.files),
            *map(str, self.link_targets().values()),
        ]
