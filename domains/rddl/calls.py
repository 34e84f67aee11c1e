"""How compiled code calls an instance's routines.

All have one signature: (state, action, successor, numbers, key) -> integer. The key seeds a step's
random numbers. A routine with checks returns an error code: one more than the index of the first
check that fails, or zero.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# `numbers` holds a result, and then for each draw its given number and where its interval ends.
RESULT, FIRST_DRAW = 0, 1
LANES = 32
NO_KEY = np.uint64(0)


@intrinsic
def run(
    typing: Any, address: Any, state: Any, action: Any, successor: Any, numbers: Any, key: Any
) -> Any:
    """Call the routine at an address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.IntType(64), [value.type for value in values[1:]])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), values[1:])

    return types.int64(types.int64, state, action, successor, numbers, types.uint64), emit
