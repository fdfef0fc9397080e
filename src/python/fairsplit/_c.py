"""The C library. Its signatures and constants are read from its headers, so they cannot drift."""

import ctypes
import operator
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from . import errors

_FOLDER = Path(__file__).parent
LIBRARY = ctypes.CDLL(str(_FOLDER / "libfairsplit_python.so"))
_HEADERS = re.sub(
    r"/\*.*?\*/", "", "".join(h.read_text("utf-8") for h in _FOLDER.glob("*.h")), flags=re.DOTALL
)

CONSTANTS = {n: int(v) for n, v in re.findall(r"\bFSP_(\w+) (?:= )?(\d+)[,\s]", _HEADERS)}

_EXCEPTIONS = {
    CONSTANTS["ERROR_ARGUMENT"]: errors.ArgumentError,
    CONSTANTS["ERROR_INPUT"]: errors.InputError,
    CONSTANTS["ERROR_MEMORY"]: errors.OutOfMemoryError,
    CONSTANTS["ERROR_LIMIT"]: errors.LimitError,
    CONSTANTS["ERROR_UNSUPPORTED"]: errors.UnsupportedError,
    CONSTANTS["ERROR_MPI"]: errors.MPIError,
    CONSTANTS["ERROR_INVARIANT"]: errors.InvariantError,
}

# A guess at any other type would pass wrong values in silence.
_TYPES = {"void": None, "int": ctypes.c_int, "int64_t": ctypes.c_int64, "double": ctypes.c_double}
_TYPES |= dict.fromkeys(re.findall(r"typedef enum (\w+)", _HEADERS), ctypes.c_int)


def _ctype(declared: str) -> Any:
    """A pointer is an address, and an enumeration an int."""
    if "*" in declared or declared.endswith("_fn"):
        return ctypes.c_char_p if declared == "const char *" else ctypes.c_void_p
    if declared not in _TYPES:
        raise ImportError(f"the package has no counterpart of the C type {declared!r}")
    return _TYPES[declared]


def _parameters(text: str) -> list[tuple[Any, str]]:
    return [(_ctype(t.strip()), name) for t, name in re.findall(r"\s*([^,]*[ *])(\w+)", text)]


def integer(value: Any, name: str, bits: int = 32) -> int:
    """A whole number that C can hold. ctypes would drop its high bits in silence."""
    number = operator.index(value)
    if not -(1 << bits - 1) <= number < 1 << bits - 1:
        raise errors.LimitError(f"{name} is out of range: {number!s:.40}")
    return number


def _convert(value: Any, ctype: Any, name: str) -> Any:
    if ctype is ctypes.c_void_p:
        return value.ctypes.data if isinstance(value, np.ndarray) else value
    if ctype is ctypes.c_char_p:
        return str.encode(value)
    if ctype is ctypes.c_double:
        return float(value)
    return integer(value, name, 8 * ctypes.sizeof(ctype))


class Function:
    """A C function that takes arrays, strings and numbers as Python has them."""

    def __init__(self, name: str, result: str, parameters: str) -> None:
        self.returns_status = result == "fsp_status"
        self.parameters = _parameters(parameters)
        self.native = LIBRARY["fsp_" + name]
        self.native.restype = _ctype(result)
        self.native.argtypes = [ctype for ctype, _ in self.parameters]

    def __call__(self, *arguments: Any) -> Any:
        pairs = zip(arguments, self.parameters, strict=True)
        result = self.native(*[_convert(value, *parameter) for value, parameter in pairs])
        return result.decode(errors="replace") if isinstance(result, bytes) else result


# By name, without "fsp_". An MPI_Comm varies in width, so communicators come as Fortran handles.
FUNCTIONS = {
    name: Function(name, result.strip(), parameters)
    for result, name, parameters in re.findall(
        r"\nFSP_API ([\w *]+?)fsp_(\w+)\((.*?)\)", _HEADERS, re.DOTALL
    )
    if "MPI_Comm" not in parameters
}

CALLBACKS: dict[str, Callable[[Callable[..., Any]], Any]] = {
    name: ctypes.CFUNCTYPE(_ctype(result), *[ctype for ctype, _ in _parameters(parameters)])
    for result, name, parameters in re.findall(
        r"typedef (\w+) \(\*fsp_(\w+)_fn\)\((.*?)\)", _HEADERS, re.DOTALL
    )
}


def failure(status: int, message: str = "") -> errors.Error:
    """The exception for a status."""
    return _EXCEPTIONS.get(status, errors.Error)(message or FUNCTIONS["status_name"](status))


def require_one_of(name: str, word: str, *words: str) -> None:
    if word not in words:
        listed = ", ".join(map(repr, words))
        raise errors.ArgumentError(f"{name} must be one of {listed}, not {word!r}")


def choice(prefix: str, word: str, *words: str) -> int:
    """The constant FSP_PREFIX_WORD, where `word` must be one of `words`."""
    # The constants of a method start with the name of their search, as FSP_BOX_TREE does.
    require_one_of("method" if prefix in ("BOX", "FMM") else prefix.lower(), word, *words)
    return CONSTANTS[f"{prefix}_{word.upper()}"]
