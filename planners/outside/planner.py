"""What all outside planners have: a command, limits, and options that fill in the command."""

import os
import shlex
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Self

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


@dataclass(frozen=True, kw_only=True)
class OutsidePlanner(Planner):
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
        return cls(**common, own={name: options[name] for name in options if name not in common})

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
        for start in filter(None, (folder, Path())):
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
        for name in self.list_options:
            items = vars(self)[name]
            is_list = isinstance(items, list | tuple)
            require(
                is_list and all(type(item) in (str, int, float) for item in items),
                f"{name} must be a list of words, such as [node, mine.js], not {items!r}; "
                'in YAML, put quotes around "{port}", true and false',
            )
        super().__post_init__()
        require(self.command, "it needs a command, such as command: [node, mine.js]")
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
                    dict.fromkeys([*filter(used.count, self.own), *self.common_options()])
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

    def _check_start(self, label: str) -> None:
        for name, value in self.own.items():
            require(
                value is not None, f"it needs the option {name}: add planner.{label}.{name}=..."
            )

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
