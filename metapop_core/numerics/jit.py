"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and free of the interpreter lock: parallelism comes from running kernels side by side.
# No fastmath, so that a run does not depend on what the compiler chose to reorder.
OPTIONS = {"nogil": True, "error_model": "numpy"}

# Below this a density is set to zero, since subnormal numbers are slow on many processors.
NEGLIGIBLE = 1e-290


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if there is somewhere to write."""
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile into each kernel that calls it, so that constant arguments fold away."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **OPTIONS)(function))


@intrinsic
def keep_alive(_: Any, arrays: Any) -> Any:
    """Use arrays to no effect. Numba frees one after its last use, whatever still points into it."""
    return numba.types.void(arrays), lambda *_: None
