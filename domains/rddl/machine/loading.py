"""Compiling routines: their modules of LLVM text, and the functions of SciPy that they call."""

import ctypes
import re

from scipy.special import cython_special

from domains.compiled.machine_code import MachineCode, Module
from domains.rddl.machine.lanes import LaneWriter
from domains.rddl.machine.routines import Routine
from domains.rddl.machine.scalar import SPECIAL, ScalarWriter
from domains.rddl.machine.writer import METADATA

_MAX_OPTIMISED = 12_000  # nodes of one routine; LLVM's time grows faster than their number


def compile_routines(routines: dict[str, Routine]) -> MachineCode:
    """Compile routines in up to two modules, of which one is optimised."""
    modules = []
    for is_optimised in (False, True):
        members = {
            name: routine
            for name, routine in routines.items()
            if _is_worth_optimising(routine) == is_optimised
        }
        if members:
            modules.append(Module(_module_text(members), is_optimised))
    called = {name for module in modules for name in re.findall(rf"@{SPECIAL}(\w+)", module.text)}
    outside = {SPECIAL + name: _special_function(name) for name in called}
    return MachineCode(modules, routines.keys(), outside)


def _module_text(routines: dict[str, Routine]) -> str:
    shared: dict[str, str] = {}
    functions = []
    for name, routine in routines.items():
        writer_type = LaneWriter if routine.has_lanes else ScalarWriter
        functions.append(writer_type(routine, shared).text(name))
    return "\n".join([*functions, *shared.values(), *METADATA])


def _is_worth_optimising(routine: Routine) -> bool:
    return routine.is_hot and len(routine.graph.nodes) <= _MAX_OPTIMISED


def _special_function(name: str) -> int:
    """Return the address of the version for doubles of a function that SciPy exports."""
    name_type = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_type = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature_of = name_type(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = pointer_type(("PyCapsule_GetPointer", ctypes.pythonapi))
    for exported, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_\d)?{name}", exported):
            signature = signature_of(capsule)
            if re.match(rb"double \((double, )+int ", signature):
                return int(address_of(capsule, signature))
    raise RuntimeError(f"this release of SciPy does not export {name}")
