"""What all outside planners have: a command, limits, and options that fill in the command."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Self

from domains.core.errors import InputError, flag, number, require
from domains.core.problem import Problem
from planners.core.policy import Policy
from planners.core.setup import Setup
from planners.outside.command import (
    digest_of_files,
    files_at,
    fill,
    find_executable,
    is_interpreter,
    placeholders,
    scripts_among,
)


@dataclass(frozen=True, kw_only=True)
class OutsidePlanner:
    """A planner that runs in another process. A subclass speaks one protocol with it.

    Attributes:
        restart: Start afresh for each episode, so that nothing is learnt between episodes.
        memory_mb: The most resident memory that its processes may hold together.
        timeout_s: A decision that takes this much longer than its window counts as hanging. By
            default that is 10 s and ten windows, or 300 s where there is no window.
        setup_timeout_s: The same for starting, and for getting ready for an episode.
        directory: The folder that the command's relative paths start from.
        own: The options that are none of these, which belong to the planner itself.
    """

    restart: bool = False
    memory_mb: float = 4096.0
    timeout_s: float | None = None
    setup_timeout_s: float = 120.0
    directory: str = "."
    own: Mapping[str, Any] = field(default_factory=dict)

    budget_kinds: ClassVar[tuple[str, ...]] = ("windows",)
    list_options: ClassVar[tuple[str, ...]] = ()  # a list is their value, and not a sweep

    @classmethod
    def option_names(cls) -> list[str]:
        """List the options that every planner of this class has."""
        return [option.name for option in fields(cls) if option.name != "own"]

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Make the planner from a preset's options, among which its own are mixed."""
        known = {name: options[name] for name in cls.option_names() if name in options}
        return cls(**known, own={name: options[name] for name in options if name not in known})

    def __post_init__(self) -> None:
        flag("restart", self.restart)
        self._require_positive("memory_mb", "setup_timeout_s")
        if self.timeout_s is not None:
            self._require_positive("timeout_s")

    def _require_positive(self, *names: str) -> None:
        for name in names:
            value = vars(self)[name] = number(name, vars(self)[name])
            require(value > 0, f"{name} must be above 0, not {value:g}")

    def working_directory(self) -> Path:
        """Return `directory`, or the current folder on a machine that has no such folder."""
        return Path(self.directory if Path(self.directory).is_dir() else ".").absolute()

    def missing(self) -> str | None:
        """Say in one line what this machine lacks to run the planner, if anything."""
        return None if os.name == "posix" else "outside planners need Linux or macOS"

    def describe_command(self) -> str:
        """Return what is run, for people to read."""
        raise NotImplementedError

    def program_digests(self) -> dict[str, str]:
        """Digest each file or package that changes when the planner is rebuilt or upgraded."""
        raise NotImplementedError

    def check_fit(self, problem: Problem) -> None:
        """Raise an InputError if the planner cannot play `problem`."""

    def check_window(self, window_s: float) -> None:
        """Raise an InputError if the planner cannot work with such a window."""

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        """Return its policy for a problem. The process starts with the first episode."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class CommandPlanner(OutsidePlanner):
    """An outside planner that is started by a command of the user's.

    Each `{name}` in the command is replaced: by the planner's own option of that name, or by one
    of `runtime_names`, whose values are known when the process starts.

    Attributes:
        command: The program and its arguments.
        files: Further files, folders or patterns that are part of the program.
        links: If given, the program runs in its temporary folder, which holds these symbolic
            links, each a name with its target.
    """

    command: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    links: Mapping[str, str] = field(default_factory=dict)

    list_options = ("command", "files")
    runtime_names: ClassVar[tuple[str, ...]] = ("seed", "scratch", "window", "window_ms")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.list_options:
            items = vars(self)[name]
            is_list = isinstance(items, list | tuple)
            require(
                is_list and all(type(item) in (str, int, float) for item in items),
                f"{name} must be a list of words, such as [node, mine.js], not {items!r}; "
                'in YAML, put quotes around "{port}", true and false',
            )
            vars(self)[name] = tuple(map(str, items))
        require(self.command, "it needs a command, such as command: [node, mine.js]")
        require(isinstance(self.links, Mapping), f"links must map names to files: {self.links!r}")
        for name in self.links:
            require(Path(name).name == name, f"links: {name!r} must be a file's name, not a path")
        self._check_placeholders()

    def _check_placeholders(self) -> None:
        texts = [*self.command, *self.files, *map(str, self.links.values())]
        used = placeholders(texts)
        for name in self.own:
            require(name not in self.runtime_names, f"{{{name}}} is filled in for you; remove it")
            if name not in used:
                known = ", ".join(
                    dict.fromkeys([*filter(used.count, self.own), *self.option_names()])
                )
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

    def unset_options(self) -> list[str]:
        """List its own options that the user must still set."""
        return [name for name, value in self.own.items() if value is None]

    def command_line(self, runtime: Mapping[str, object]) -> list[str]:
        """Return the command, with its options and the `runtime` values filled in."""
        return [fill(word, {**self.own, **runtime}) for word in self.command]

    def link_targets(self) -> dict[str, Path]:
        directory = self.working_directory()
        return {name: directory / fill(str(it), self.own) for name, it in self.links.items()}

    def missing(self) -> str | None:
        directory, name = self.working_directory(), self.command_line({})[0]
        if reason := super().missing():
            return reason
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
        directory, name = self.working_directory(), self.command_line({})[0]
        files = {pattern: files_at(pattern, directory) for pattern in self._file_patterns()}
        if (executable := find_executable(name, directory)) and not is_interpreter(executable):
            files[name] = [executable]
        return {self._same_everywhere(name): digest_of_files(own) for name, own in files.items()}

    def _same_everywhere(self, path: str) -> str:
        """Shorten a path by the folders that may differ from one machine to the next."""
        return path.removeprefix(f"{self.working_directory()}/").replace(f"{Path.home()}/", "~/")

    def _file_patterns(self) -> list[str]:
        return [
            *scripts_among(self.command_line({})[1:], self.working_directory()),
            *(fill(pattern, self.own) for pattern in self.files),
            *map(str, self.link_targets().values()),
        ]
