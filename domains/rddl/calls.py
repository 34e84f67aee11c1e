"""How compiled code calls an instance's routines.

All have one signature: (state, action, successor, numbers, key) -> integer. The key seeds a step's
random numbers. A routine with checks returns an error code: one more than the index of the first
check that fails, or zero.
"""

import numpy as np

# `numbers` holds a result, and then for each draw its given number and where its interval ends.
RESULT = 0
FIRST_DRAW = 1
LANES = 32
NO_KEY = np.uint64(0)
