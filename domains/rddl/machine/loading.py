"""Compiling routines, with the LLVM that Numba brings, and calling them from compiled code."""

import ctypes
import re
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic
from scipy.special import cython_special

from domains.rddl.machine.lanes import LaneWriter
from domains.rddl.machine.routines import Routine
from domains.rddl.machine.scalar import SPECIAL, ScalarWriter
from domains.rddl.machine.writer import METADATA

_MAX_OPTIMISED = 12_000  # nodes of one routine; LLVM's time grows faster than their number


class MachineCode:
    """The addresses are good for as long as this lives."""

    def __init__(self, routines: dict[str, Routine]) -> None:
        self.addresses: dict[str, int] = {}
        self._engines = []
        for is_optimised in (True, False):
            chosen = {name: r for name, r in routines.items() if _deserves(r) == is_optimised}
            text = _module_text(chosen)
            for name in set(re.findall(rf"@{SPECIAL}(\w+)", text)):
                binding.add_symbol(SPECIAL + name, _special_function(name))
            module = binding.parse_assembly(text)
            module.verify()
            engine = binding.create_mcjit_compiler(module, _target_machine(is_optimised))
            engine.finalize_object()
            self._engines.append(engine)
            self.addresses |= {name: engine.get_function_address(name) for name in chosen}


def _module_text(routines: dict[str, Routine]) -> str:
    shared: dict[str, str] = {}
    functions = [
        (LaneWriter if routine.has_lanes else ScalarWriter)(routine, shared).text(name)
        for name, routine in routines.items()
    ]
    return "\n".join([*functions, *shared.values(), *METADATA])


def _deserves(routine: Routine) -> bool:
    return routine.is_hot and len(routine.graph.nodes) <= _MAX_OPTIMISED


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())


def _target_machine(is_optimised: bool) -> Any:
    target = _target()
    return target.create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        opt=2 if is_optimised else 0,
        jit=True,
    )


def _special_function(name: str) -> int:
    """The address of a function's version for doubles, among those that SciPy exports."""
    api = ctypes.pythonapi
    signature_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    for exported, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_\d)?{name}", exported):
            signature = signature_of(capsule)
            if re.match(rb"double \((double, )+int ", signature):
                return int(address_of(capsule, signature))
    raise RuntimeError(f"this release of SciPy does not export {name}")


@intrinsic
def run(
    typing: Any, address: Any, state: Any, action: Any, successor: Any, numbers: Any, key: Any
) -> Any:
    """Call a routine."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.IntType(64), [value.type for value in values[1:]])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), values[1:])

    return types.int64(types.int64, state, action, successor, numbers, types.uint64), emit
