"""Repeated calls of one PDFium function, with the least ctypes overhead."""

import ctypes
from collections import deque
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import pypdfium2.raw as raw
from numpy.typing import NDArray

NumberArray = NDArray[Any]
_BATCH_SIZE = 1024


@cache
def _get_unchecked_function(name: str, result_type: Any) -> Any:
    """Return the function without argument conversion. Each argument must be an int or a ctypes reference."""
    function = ctypes.PYFUNCTYPE(result_type)(ctypes.cast(getattr(raw, name), ctypes.c_void_p).value or 0)
    function.argtypes = None  # type: ignore[assignment]
    return function


def collect_return_values(name: str, result_type: Any, *arguments: Iterable[object]) -> list[Any]:
    """Map the PDFium function `name` over `arguments`, which has one iterable for each parameter."""
    return list(map(_get_unchecked_function(name, result_type), *arguments))


@cache
def _get_output_buffer(column_count: int, value_type: Any) -> tuple[NumberArray, list[list[object]]]:
    """Return a buffer for one batch, and references into it. PDFium outputs floats as a struct, and doubles singly."""
    buffer = (value_type * (_BATCH_SIZE * column_count))()
    value_size, parameter_count = ctypes.sizeof(value_type), column_count if value_type is ctypes.c_double else 1
    references: list[list[object]] = [
        [ctypes.byref(buffer, (row * column_count + column) * value_size) for row in range(_BATCH_SIZE)]
        for column in range(parameter_count)
    ]
    return np.ctypeslib.as_array(buffer).reshape(_BATCH_SIZE, column_count), references


def collect_output_parameters(
    name: str, column_count: int, value_type: Any, items: Sequence[object], *leading_arguments: object
) -> NumberArray:
    """Call the PDFium function `name` for each of `items`, and return its output parameters as one row each."""
    outputs, (buffer, references) = np.empty((len(items), column_count)), _get_output_buffer(column_count, value_type)
    function = _get_unchecked_function(name, ctypes.c_int)
    for start in range(0, len(items), _BATCH_SIZE):
        batch, buffer[:] = items[start : start + _BATCH_SIZE], 0
        deque(map(function, *map(repeat, leading_arguments), batch, *references), maxlen=0)
        outputs[start : start + _BATCH_SIZE] = buffer[: len(batch)]
    return outputs
