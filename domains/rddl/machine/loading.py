"""Compiling routines, with the LLVM that Numba brings."""

import ctypes
import re
from functools import cache
from typing import Any

from llvmlite import binding
from scipy.special import cython_special

from domains.rddl.machine.lanes import LaneWriter
from domains.rddl.machine.routines import Routine
from domains.rddl.machine.scalar import SPECIAL, ScalarWriter
from domains.rddl.machine.writer import METADATA

_MAX_OPTIMISED = 12_000  # nodes of one routine; LLVM's time grows faster than their number


class MachineCode:
    """Compiled routines, whose addresses are valid for as long as this object lives."""

    def __init__(self, routines: dict[str, Routine]) -> None:
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine(False))
        for is_optimised in sorted(
            {_is_worth_optimising(routine) for routine in routines.values()}
        ):
            text = _module_text(
                {n: r for n, r in routines.items() if _is_worth_optimising(r) == is_optimised}
            )
            for name in set(re.findall(rf"@{SPECIAL}(\w+)", text)):
                binding.add_symbol(SPECIAL + name, _special_function(name))
            with (
                binding.create_context() as context,
                binding.parse_assembly(text, context) as module,
                _machine(is_optimised) as machine,
            ):
                module.verify()
                module.triple, module.data_layout = machine.triple, str(machine.target_data)
                code = machine.emit_object(module)
            self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.addresses: dict[str, int] = {n: self._engine.get_function_address(n) for n in routines}


def _module_text(routines: dict[str, Routine]) -> str:
    shared: dict[str, str] = {}
    functions = [
        (LaneWriter if routine.has_lanes else ScalarWriter)(routine, shared).text(name)
        for name, routine in routines.items()
    ]
    return "\n".join([*functions, *shared.values(), *METADATA])


def _is_worth_optimising(routine: Routine) -> bool:
    return routine.is_hot and len(routine.graph.nodes) <= _MAX_OPTIMISED


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())


def _machine(is_optimised: bool) -> Any:
    return _target().create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        opt=2 if is_optimised else 0,
        jit=True,
    )


def _special_function(name: str) -> int:
    """Return the address of the version for doubles of a function that SciPy exports."""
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
