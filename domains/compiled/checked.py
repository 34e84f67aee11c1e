"""Compile a user's function so that each error in it names the user's own line.

Numba reports a mistake in types with pages about its own workings, and an error at run time, such
as an index out of bounds, with no place at all. So the first is cut down to its cause. For the
second, each way out of the function by an error first stores its line in one global variable,
which costs nothing until an error occurs.
"""

import ctypes
import linecache
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from llvmlite import ir as llvm
from numba.core import cgutils, compiler, errors, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

_SYMBOL = "mdp_runner_failed_line"  # cached code finds the variable by this name
_failed_line = ctypes.c_char_p()
binding.add_symbol(_SYMBOL, ctypes.addressof(_failed_line))

_mistakes: list[str] = []  # of the compilation in progress; a callee's comes before its caller's

_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_ARGUMENT_ERROR = re.compile(r"<<(.*?)>>")
_END_OF_CAUSE = re.compile(r'There (are|is) \d+ candidate|During:|File "|Raised from')
_WRONG_CALL = re.compile(r"Error: (missing a required .*|too many positional .*|got an unexp.*)")
_FUNCTION = re.compile(r"Function\(<(?:built-in )?function ([\w.]+)[^>]*>\)")
_OWN_TYPE = re.compile(r"\b(?:planners|domains)[\w.]*?\.([A-Z]\w*)[\w.]*")


def compile_checked(function: Callable[..., Any]) -> Any:
    """Return a Numba dispatcher for a function, which checks indices and notes its errors."""
    options = {"boundscheck": True, "error_model": "python", "no_cpython_wrapper": True}
    # It may allocate, which it would otherwise inherit from a caller that may not.
    return numba.njit(pipeline_class=_Compiler, _nrt=True, **options)(function)


def wrong_argument(message: str) -> Exception:
    """Return an error to raise while typing, whose message is shown in place of Numba's."""
    return errors.TypingError(f"<<{message}>>")


def mistake(message: str) -> Exception:
    """Return an error to raise while typing, for a checked function that compiled but is wrong."""
    _mistakes.append(message)
    return errors.TypingError(message)


@contextmanager
def explaining_compile_errors(known: list[str], kind: type[Exception]) -> Iterator[None]:
    """Turn a failure to compile a checked function into a short error of this kind.

    `known` keeps the function's mistakes, since Numba repeats a failure without compiling again.
    """
    _mistakes.clear()
    try:
        yield
    except Exception as error:
        known += _mistakes[:1]
        if not (_mistakes or (known and isinstance(error, errors.NumbaError))):
            raise
        raise kind(known[-1]) from None


def add_failed_line(error: BaseException) -> None:
    """Add a note of the line at which a checked function has just failed."""
    if _failed_line.value:
        error.add_note(_failed_line.value.decode())
        _failed_line.value = None


def _describe_line(filename: str, line: int) -> str:
    text = linecache.getline(filename, line).strip()
    return f"{Path(filename).name}, line {line}" + (f": {text}" if text else "")


class _Lower(lowering.Lower):
    def lower_inst(self, instruction: Any) -> None:
        blocks = self.function.blocks
        first = self.builder.block
        known = len(blocks)
        super().lower_inst(instruction)
        if not isinstance(instruction, ir.Return):
            for block in (first, *blocks[known:]):
                if isinstance(block.terminator, llvm.Ret):
                    self._store_line(block, instruction.loc)

    def _store_line(self, block: llvm.Block, place: Any) -> None:
        """Store the line just before the block returns, unless a callee has stored its own."""
        module = self.module
        builder = llvm.IRBuilder()
        builder.position_before(block.terminator)
        variable = module.globals.get(_SYMBOL) or llvm.GlobalVariable(
            module, cgutils.voidptr_t, _SYMBOL
        )
        text = f"in compiled code at {_describe_line(place.filename, place.line)}"
        line = self.context.insert_const_string(module, text)
        stored = builder.load(variable)
        builder.store(builder.select(cgutils.is_null(builder, stored), line, stored), variable)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "mdp_runner_lowering"
    lowering_class = _Lower


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        try:
            return super().compile_extra(function)
        except errors.ForceLiteralArg:  # no failure: Numba tries again with constants
            raise
        except Exception as error:
            code = function.__code__
            place = _describe_line(code.co_filename, _line_of(error, code))
            _mistakes.append(f"cannot compile {function.__name__}() at {place}\n{_cause(error)}")
            raise


def _line_of(error: Exception, code: Any) -> int:
    """Find the line on which Numba was working. Not all its errors carry one."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    places = [frame.f_locals.get("loc") for frame in reversed(frames)]
    for place in [getattr(error, "loc", None), *places]:
        if isinstance(place, ir.Loc) and place.filename == code.co_filename:
            return int(place.line)
    found = re.search(rf'{re.escape(code.co_filename)}(?:", line | \()(\d+)', str(error))
    return int(found[1] if found else code.co_firstlineno)


def _cause(error: Exception) -> str:
    text = _COLOURS.sub("", str(error))
    if marked := _ARGUMENT_ERROR.search(text):
        return marked[1]
    lines = [line.strip() for line in _END_OF_CAUSE.split(text)[0].splitlines()]
    lines = [line for line in lines if line and not line.startswith(("Failed in ", "- Resolution"))]
    cause = "\n".join(lines + _WRONG_CALL.findall(text)[:1])
    return _OWN_TYPE.sub(r"\1", _FUNCTION.sub(r"\1", cause))
