"""Machine code from modules of LLVM text, by the LLVM that Numba brings."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding


class Module(NamedTuple):
    """LLVM text, and whether to spend time on making its code fast."""

    text: str
    is_optimised: bool


class MachineCode:
    """Functions that are compiled for this processor.

    Args:
        modules: The modules that define them.
        names: The functions whose addresses are wanted.
        outside: The addresses of the functions that they call, beyond those of the C library.
            These names then hold for the whole process.

    Attributes:
        addresses: The address of each of `names`. It is valid for as long as this object lives.
    """

    def __init__(
        self, modules: Iterable[Module], names: Iterable[str], outside: Mapping[str, int]
    ) -> None:
        machine = _machine(is_optimised=False)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        for name, address in outside.items():
            binding.add_symbol(name, address)
        for module in modules:
            self._engine.add_object_file(binding.ObjectFileRef.from_data(_object_code(module)))
        self._engine.finalize_object()
        self.addresses: dict[str, int] = {
            name: self._engine.get_function_address(name) for name in names
        }


def _object_code(module: Module) -> bytes:
    with (
        binding.create_context() as context,
        binding.parse_assembly(module.text, context) as parsed,
        _machine(module.is_optimised) as machine,
    ):
        parsed.verify()
        parsed.triple = machine.triple
        parsed.data_layout = str(machine.target_data)
        return machine.emit_object(parsed)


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
