"""The one way in which kernels are compiled."""

import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and free of the interpreter lock: parallelism comes from running kernels side by side.
# No fastmath, so that a run does not depend on what the compiler chose to reorder.
OPTIONS = {"nogil": True, "error_model": "numpy"}
_INTERNAL = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# A constant in one of these still folds into inlined code. Bare, each value of it would have Numba
# compile the function that takes it anew.
any_int: Any = np.int64
any_bool: Any = np.bool_

# Below this a density is set to zero, since subnormal numbers are slow on many processors.
NEGLIGIBLE = 1e-290


# A file holds compiled code if it imports a decorator from this module, or Numba's own.
_IMPORTS_A_COMPILER = re.compile(
    rb"numerics\.jit import (\([^)]*|.*)\b(kernel|kernel_variant|routine|inline|chosen_by_last)\b"
    rb"|from numba\.extending import"
)


def kernel_sources(package: Path) -> list[Path]:
    """Return the files under `package` that hold compiled code, found by their content."""
    files = sorted(package.rglob("*.py"))
    return [path for path in files if _IMPORTS_A_COMPILER.search(path.read_bytes())]


@functools.cache
def cache_key(package: Path = Path(__file__).parents[1]) -> str:
    """Return a checksum of all the compiled code under `package`."""
    sources = b"".join(path.read_bytes() for path in kernel_sources(package))
    return f"{zlib.crc32(sources):08x}"


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if there is somewhere to write."""
    # Numba notices a change to a kernel's own file only. This name changes with what it calls.
    function.__qualname__ += f"_{cache_key()}"
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**OPTIONS)(function))


def kernel_variant(function: Function, name: str) -> Function:
    """As `kernel`, for one of several closures over constants. Each compiles only what it uses."""
    function.__qualname__ = f"{function.__name__}_{name}"
    return kernel(function)


def routine(function: Function) -> Function:
    """Compile for other kernels to call. It is stored on disk as a part of them."""
    # Left unsaid, `forceinline` would be inherited from the first caller.
    return cast(Function, numba.njit(forceinline=False, **_INTERNAL)(function))


def inline(function: Function) -> Function:
    """Compile into each kernel that calls it, so that constant arguments fold away."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def chosen_by_last(*choices: Function) -> Function:
    """One of several functions, numbered by a constant last argument. Only that one is compiled."""

    def chosen(*given: Any) -> Any:
        return choices[given[-1]](*given)

    @overload(
        chosen, jit_options={"forceinline": True, **OPTIONS}, strict=False, prefer_literal=True
    )
    def _(*given: Any) -> Any:
        return choices[given[-1].literal_value]

    return cast(Function, chosen)


@intrinsic
def keep_alive(_: Any, arrays: Any) -> Any:
    """Use arrays to no effect. Numba frees one after its last use, whatever still points into
    it.
    """
    return numba.types.void(arrays), lambda *_: None


@intrinsic
def keep_apart(_: Any) -> Any:
    """Stop the calling routine from being inlined, so that its loops have all the registers."""

    def generate(_context: Any, builder: Any, _signature: Any, _values: Any) -> None:
        builder.function.attributes.add("noinline")

    return numba.types.void(), generate


@intrinsic
def keep_small(_: Any) -> Any:
    """Stop the calling function's loops from being unrolled, which takes seconds to compile."""

    def generate(_context: Any, builder: Any, _signature: Any, _values: Any) -> None:
        builder.function.attributes.add("optsize")

    return numba.types.void(), generate


@intrinsic
def is_raised(_: Any, flag: Any) -> Any:
    """Whether `budget.stop_flag` is up. The load is atomic, so it is never moved out of a loop."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = context.make_array(flag)(context, builder, values[0]).data
        value = builder.load_atomic(address, "monotonic", 8)
        return builder.icmp_signed("!=", value, value.type(0))

    return numba.types.boolean(flag), generate
