"""Pointers, records and calls by address, for compiled code.

Kernels take pointers rather than arrays, so that the newest return can be `y[0]` and older ones
`y[-i]`, and so that nothing is reference-counted. `p + n` and `p - n` move a pointer by `n`
elements.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

# What mypy calls the things that exist only inside compiled code.
Pointer = Any
Record = Any

# The types in a routine's signature, which is written `RESULT(ARGUMENT, ...)`.
VOID, INTEGER, DOUBLE = types.void, types.int64, types.float64
DOUBLES = types.CPointer(DOUBLE)
record_type = from_dtype

_BYTES = ir.IntType(8).as_pointer()


class _PointerMove(AbstractTemplate):
    def generic(self, args: Any, _: Any) -> Any:
        if isinstance(args[0], types.CPointer) and isinstance(args[1], types.Integer):
            return args[0](args[0], types.int64)
        return None


for _operator in (operator.add, operator.sub):
    infer_global(_operator)(_PointerMove)


@lower_builtin(operator.add, types.CPointer, types.Integer)
def _move(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [args[1]])


@lower_builtin(operator.sub, types.CPointer, types.Integer)
def _move_back(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [builder.neg(args[1])])


def cast_to(element: Any) -> Any:
    """A function that takes an address or another pointer as a pointer to `element`."""
    target = types.CPointer(element)

    def cast(_: Any, source: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            convert = builder.inttoptr if isinstance(source, types.Integer) else builder.bitcast
            return convert(args[0], context.get_value_type(target))

        return target(source), build

    return intrinsic(cast)


doubles = cast_to(types.float64)
floats = cast_to(types.float32)
integers = cast_to(types.int64)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """A pointer to the first element of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), build


@intrinsic
def address(_: Any, thing: Any) -> Any:
    """The address of a pointer or a record."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ptrtoint(args[0], ir.IntType(64))

    return types.int64(thing), build


@intrinsic
def record(_: Any, where: Any, dtype: Any) -> Any:
    """The record of a structured `dtype` at an address."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(dtype.dtype))

    return dtype.dtype(types.int64, dtype), build


def _on_stack(context: Any, builder: Any, size: int, kind: Any) -> Any:
    with builder.goto_entry_block():
        room = builder.alloca(ir.ArrayType(ir.IntType(8), size))
        room.align = 64
    cgutils.memset(builder, room, ir.IntType(64)(size), 0)
    return builder.bitcast(room, context.get_value_type(kind))


@intrinsic(prefer_literal=True)
def stack(_: Any, count: Any) -> Any:
    """A constant number of zeroed doubles that last until the function returns."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _on_stack(context, builder, 8 * count.literal_value, DOUBLES)

    return DOUBLES(count), build


@intrinsic
def stack_record(_: Any, dtype: Any) -> Any:
    """A zeroed record that lasts until the function returns."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _on_stack(context, builder, dtype.dtype.size, dtype.dtype)

    return dtype.dtype(dtype), build


@intrinsic
def assign(_: Any, target: Any, source: Any) -> Any:
    """Copy one record over another."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        size = context.get_constant(types.int64, target.size)
        cgutils.raw_memmove(builder, args[0], args[1], size, 1)

    return types.void(target, target), build


def caller(signature: Any) -> Any:
    """A function `call(address, arguments)` that calls a `routine` of this signature."""

    def call(_: Any, where: Any, arguments: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            values = [
                context.cast(builder, value, given, wanted)
                for value, given, wanted in zip(
                    cgutils.unpack_tuple(builder, args[1]), arguments, signature.args, strict=True
                )
            ]
            result = context.get_value_type(signature.return_type)
            function = ir.FunctionType(result, [value.type for value in values])
            return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

        return signature.return_type(types.int64, arguments), build

    return intrinsic(call)


@intrinsic
def claim(_: Any, counter: Any, count: Any) -> Any:
    """Add `count` to a counter that threads share, and return what it was."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", args[0], args[1], "monotonic")

    return types.int64(counter, types.int64), build


@intrinsic
def prefetch(_: Any, where: Any) -> Any:
    """Ask for the cache line at an address, without waiting for it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(args[0], _BYTES), word(0), word(2), word(1)])

    return types.void(types.int64), build
