"""A type for kernels that holds sixteen float32 values and computes on all of them at once (SIMD).

A Vector takes +, −, * and / with another Vector or with a number. The body of each public function says in
NumPy what it means. Inside a kernel that body is not used: the call becomes LLVM vector instructions for the
processor at hand.

Why this is hand-written: Numba has no vector type, and our matrix rows are too short for its compiler to
vectorise plain loops well. "Hand-written parts" in docs/performance.md measures the gain. The price is that
this module relies on the internals of Numba and llvmlite.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from foreshore.arrays import Array, Floats
from foreshore.jit import inlined

VECTOR = 16  # elements

Vector = Floats
Index = int | tuple[int, ...]  # of the first element; the others follow along the last axis
Function = TypeVar("Function", bound=Callable[..., Any])

_FLOATS, _INTEGERS = (ir.VectorType(element, VECTOR) for element in (ir.FloatType(), ir.IntType(32)))


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's name for a Vector."""


_TYPE = _VectorType("Vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _compiled_as(emit: Callable[..., Any], result: Any = _TYPE) -> Callable[[Function], Function]:
    """Make a decorator that tells Numba to compile calls to a function as the LLVM code that `emit` writes.

    `emit` gets the IR builder and the call's arguments. A leading array and index arrive as one pointer, and
    each number as a Vector of copies. `result` is the Numba type that the call returns.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = list(zip(arguments, signature.args, strict=True))
        operands = [_address(context, builder, *pairs.pop(0), *pairs.pop(0))] if _in_memory(signature) else []
        return emit(builder, *operands, *(_widened(context, builder, *pair) for pair in pairs))

    def register(function: Function) -> Function:
        def typer(*arguments: Any) -> Any:
            return result

        typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return register


def _in_memory(signature: Any) -> bool:
    """Tell whether a call starts with an array, as `load` and `store` do."""
    return isinstance(signature.args[0], types.Array)


def _address(context: Any, builder: Any, array: Any, kind: Any, index: Any, index_kind: Any) -> Any:
    """Emit a pointer to the VECTOR elements that start at `array[index]`.

    With Numba's bounds checks on, both the first and the last element are checked.
    """
    parts = [(index, index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    if kind.layout != "C" or kind.ndim != len(parts) or kind.dtype not in (types.float32, types.uint8):
        raise TypeError(f"a Vector cannot lie in {kind} at {index_kind}")
    first = [context.cast(builder, *part, types.intp) for part in parts]
    last = [*first[:-1], builder.add(first[-1], first[-1].type(VECTOR - 1))]
    view = context.make_array(kind)(context, builder, array)
    checked = context.enable_boundscheck
    cgutils.get_item_pointer(context, builder, kind, view, last, boundscheck=checked)
    pointer = cgutils.get_item_pointer(context, builder, kind, view, first, boundscheck=checked)
    return builder.bitcast(pointer, ir.VectorType(context.get_data_type(kind.dtype), VECTOR).as_pointer())


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Emit a value as a Vector: a number is copied into every element, and a Vector is left as it is."""
    if kind == _TYPE:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _emit_load(builder: Any, pointer: Any) -> Any:
    """Emit a load from an address of any alignment, converting uint8 to float32."""
    values = builder.load(pointer, align=1)
    return values if values.type == _FLOATS else builder.uitofp(values, _FLOATS)


def _emit_sqrt(builder: Any, x: Any) -> Any:
    """Emit a call to LLVM's square root of a vector."""
    signature = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{VECTOR}f32"), [x]
    )


def _emit_total(builder: Any, x: Any) -> Any:
    """Emit the sum of the elements, by adding those 8 apart, then 4, 2 and 1 apart."""
    for apart in (8, 4, 2, 1):
        x = builder.fadd(x, builder.shuffle_vector(x, x, _INTEGERS([i ^ apart for i in range(VECTOR)])))
    return builder.extract_element(x, ir.IntType(32)(0))


def _emit_if_less(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)


def _window(index: Index) -> tuple[int | slice, ...]:
    """Give the NumPy index of the VECTOR elements that start at `index`."""
    *outer, first = index if isinstance(index, tuple) else (index,)
    return (*outer, slice(first, first + VECTOR))


@_compiled_as(_emit_load)
def load(array: Array, index: Index) -> Vector:
    """Read the Vector that starts at `array[index]`. The array is C-contiguous float32 or uint8."""
    return array[_window(index)].astype(np.float32)


@_compiled_as(lambda builder, pointer, x: builder.store(x, pointer, align=1) and None, types.none)
def store(array: Array, index: Index, x: Vector) -> None:
    """Write a Vector into a C-contiguous float32 array, starting at `array[index]`."""
    array[_window(index)] = x


@_compiled_as(lambda _, x: x)
def spread(number: float) -> Vector:
    """Make a Vector with `number` in every element."""
    return np.full(VECTOR, number, np.float32)


@_compiled_as(lambda builder, x: builder.fadd(x, _FLOATS(list(map(float, range(VECTOR))))))
def counting_from(number: float) -> Vector:
    """Make the Vector (number, number + 1, …, number + 15)."""
    return spread(number) + np.arange(VECTOR, dtype=np.float32)


@_compiled_as(_emit_sqrt)
def sqrt(x: Vector) -> Vector:
    """Take the square root of each element."""
    return np.sqrt(x)


@_compiled_as(_emit_if_less)
def if_less(x: Vector | float, y: Vector | float, then: Vector | float, otherwise: Vector | float) -> Vector:
    """Choose `then` in the elements where x < y, and `otherwise` in the rest, without a branch."""
    return np.where(x < y, then, otherwise)


@_compiled_as(lambda builder, x, y: _emit_if_less(builder, x, y, x, y))
def lesser(x: Vector, y: Vector | float) -> Vector:
    """Take the smaller of x and y in each element, or y where either is NaN."""
    return if_less(x, y, x, y)


@_compiled_as(lambda builder, x, y: _emit_if_less(builder, y, x, x, y))
def greater(x: Vector, y: Vector | float) -> Vector:
    """Take the larger of x and y in each element, or y where either is NaN."""
    return if_less(y, x, x, y)


@_compiled_as(_emit_total, types.float32)
def total(x: Vector) -> float:
    """Sum the elements. The order of the additions is fixed, so the rounding is the same everywhere."""
    return float(x.reshape(2, 2, 2, 2).sum(axis=0).sum(axis=0).sum(axis=0).sum())


def _define_operator(name: str, instruction: str) -> None:
    """Compile Python's operator `name`, and its in-place form, as an LLVM instruction on Vectors."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (_widened(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        return getattr(builder, instruction)(*operands)

    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        type_callable(function)(lambda _: lambda a, b: _TYPE if _TYPE in (a, b) else None)
        for kinds in ((_TYPE, _TYPE), (_TYPE, types.Number), (types.Number, _TYPE)):
            lower_builtin(function, *kinds)(lower)


for _operator in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(*_operator)


@inlined
def fade(x: Vector) -> Vector:
    """Compute exp(−x) for x ≥ 0, with an absolute error of a few millionths.

        exp(−x) = exp(−x / 32)³², with the inner exponential from its Taylor series to the fourth power

    Beyond x = 20 the result stays at 2e-9, which keeps later products clear of slow subnormal numbers.
    """
    y = lesser(x, 20.0) * (-1 / 32)
    series: Vector = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24))))
    for _ in range(5):
        series *= series
    return series
