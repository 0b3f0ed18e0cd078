"""Sixteen float32 at a time, for kernels whose rows are too short for the compiler to vectorise well.

A Vector takes +, −, * and / with another or with a number. Each function here says in NumPy what it means.
Inside a kernel it becomes an LLVM vector instruction instead, for whatever processor this is.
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
    """In kernels, `emit` gets the IR builder and the arguments, with any number spread over a Vector."""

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
    return isinstance(signature.args[0], types.Array)


def _address(context: Any, builder: Any, array: Any, kind: Any, index: Any, index_kind: Any) -> Any:
    """With Numba's bounds checks on, both ends are checked."""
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
    if kind == _TYPE:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _emit_load(builder: Any, pointer: Any) -> Any:
    values = builder.load(pointer, align=1)
    return values if values.type == _FLOATS else builder.uitofp(values, _FLOATS)


def _emit_sqrt(builder: Any, x: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{VECTOR}f32"), [x]
    )


def _emit_total(builder: Any, x: Any) -> Any:
    for apart in (8, 4, 2, 1):
        x = builder.fadd(x, builder.shuffle_vector(x, x, _INTEGERS([i ^ apart for i in range(VECTOR)])))
    return builder.extract_element(x, ir.IntType(32)(0))


def _emit_if_less(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)


def _window(index: Index) -> tuple[int | slice, ...]:
    *outer, first = index if isinstance(index, tuple) else (index,)
    return (*outer, slice(first, first + VECTOR))


@_compiled_as(_emit_load)
def load(array: Array, index: Index) -> Vector:
    """From contiguous float32 or uint8."""
    return array[_window(index)].astype(np.float32)


@_compiled_as(lambda builder, pointer, x: builder.store(x, pointer, align=1) and None, types.none)
def store(array: Array, index: Index, x: Vector) -> None:
    array[_window(index)] = x


@_compiled_as(lambda _, x: x)
def spread(number: float) -> Vector:
    return np.full(VECTOR, number, np.float32)


@_compiled_as(lambda builder, x: builder.fadd(x, _FLOATS(list(map(float, range(VECTOR))))))
def counting_from(number: float) -> Vector:
    return spread(number) + np.arange(VECTOR, dtype=np.float32)


@_compiled_as(_emit_sqrt)
def sqrt(x: Vector) -> Vector:
    return np.sqrt(x)


@_compiled_as(_emit_if_less)
def if_less(x: Vector | float, y: Vector | float, then: Vector | float, otherwise: Vector | float) -> Vector:
    return np.where(x < y, then, otherwise)


@_compiled_as(lambda builder, x, y: _emit_if_less(builder, x, y, x, y))
def lesser(x: Vector, y: Vector | float) -> Vector:
    return if_less(x, y, x, y)


@_compiled_as(lambda builder, x, y: _emit_if_less(builder, y, x, x, y))
def greater(x: Vector, y: Vector | float) -> Vector:
    return if_less(y, x, x, y)


@_compiled_as(_emit_total, types.float32)
def total(x: Vector) -> float:
    """Always in the same order."""
    return float(x.reshape(2, 2, 2, 2).sum(axis=0).sum(axis=0).sum(axis=0).sum())


def _define_operator(name: str, instruction: str) -> None:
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
    """exp(−x) for x ≥ 0, to a few parts in a million. It levels off at 2e-9, above the slow subnormals."""
    y = lesser(x, 20.0) * (-1 / 32)
    series: Vector = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24))))
    for _ in range(5):
        series *= series
    return series
