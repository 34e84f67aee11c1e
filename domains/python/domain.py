"""Users' problems for the runner. An instance is the import path of a class or a function."""

from collections.abc import Iterator

from domains.core.definition import forget_model, set_limits
from domains.core.domain import Domain, Files, Found, Options, split_arguments
from domains.core.errors import require
from domains.core.imports import check_arguments, import_object, usual_spelling
from domains.core.problem import Problem
from domains.python.check import check
from domains.python.problem import PythonProblem


class PythonDomain(Domain[Problem]):
    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        path = usual_spelling(name)
        yield Found(path.partition(":")[2], path, name)

    def make(self, source: str, options: Options) -> Problem:
        factory = import_object(source)
        limits, arguments = split_arguments(options)
        check_arguments(factory, arguments)
        problem = factory(**arguments)
        if isinstance(problem, Problem):
            fault = "it makes its own Problem, so pass memory_mb under domain.args"
            require("memory_mb" not in limits, fault)
            set_limits(problem, **limits)
            forget_model(problem)  # if it was built already, it has the old discount
        else:
            problem = PythonProblem(problem, **limits)
        check(problem)
        return problem

    def import_paths(self, source: str) -> list[str]:
        return [source]

    def definition(self, source: str) -> object:
        return import_object(source) if source.startswith("__main__:") else None
