"""Eight floats that a kernel treats as one number, each operation being a SIMD instruction or two.

The compiler vectorises only innermost loops, through memory. A search that runs on many short rows
at once needs its state in registers across a loop, which takes an explicit vector type.

Each public function's Python body says what it means, and runs under ``NUMBA_DISABLE_JIT``. Kernels
run the LLVM code above it, which names no processor. ``where`` and ``split_exponent`` also take
plain floats, so that one kernel function can serve both.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from skcredal._numba.jit import Kernel
from skcredal._utils.typing import Array

WIDTH = 8  # sixteen spill from 256-bit registers, and run slower

Lanes = Any  # WIDTH floats

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_ONE_BITS, _ROOT_HALF_BITS = np.array([1, math.sqrt(0.5)]).view(np.int64).tolist()


class _Vector(types.Type):
    pass


_LANES, _MASK = _Vector("skcredal_lanes"), _Vector("skcredal_mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        flags = ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, kind, _FLOATS if kind == _LANES else flags)


def _native(result_type: Kernel, emit: Kernel) -> Callable[[Kernel], Kernel]:
    """Have kernels type a call by ``result_type``, and compile it by ``emit``."""

    def register(function: Kernel) -> Kernel:
        type_callable(function)(lambda _: result_type)
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register


def _pack(builder: Any, values: list[Any]) -> Any:
    vector = _FLOATS(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if wanted == _LANES and given != _LANES:
        return _pack(builder, [context.cast(builder, value, given, types.float64)] * WIDTH)
    return context.cast(builder, value, given, wanted)


def _define_operator(name: str, result: _Vector, instruction: Kernel) -> None:
    """Define a binary operator on lanes; a number on either side stands in every lane."""

    def result_type(left: Any, right: Any) -> _Vector | None:
        fits = all(kind == _LANES or isinstance(kind, types.Number) for kind in (left, right))
        return result if fits and _LANES in (left, right) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return instruction(builder, *(_converted(context, builder, *p, _LANES) for p in pairs))

    type_callable(getattr(operator, name))(lambda _: result_type)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(getattr(operator, name), *kinds)(emit)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(_name, _LANES, getattr(ir.IRBuilder, _code))
    _define_operator("i" + _name, _LANES, getattr(ir.IRBuilder, _code))
for _name, _code in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
    _define_operator(_name, _MASK, lambda builder, a, b, op=_code: builder.fcmp_ordered(op, a, b))


def _emit_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _converted(context, builder, values[0], signature.args[0], _LANES)


@_native(lambda value: _LANES, _emit_lanes)
def lanes(value: float) -> Lanes:
    return np.full(WIDTH, value)


def _emit_where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    choices = (_converted(context, builder, *pair, signature.return_type) for pair in pairs)
    return builder.select(values[0], *choices)


@_native(lambda condition, a, b: _LANES if condition == _MASK else types.float64, _emit_where)
def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(condition, if_true, if_false)[()]


def _emit_all(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("==", builder.bitcast(values[0], bits), bits(-1))


@_native(lambda mask: types.boolean, _emit_all)
def all_lanes(mask: Any) -> bool:
    return bool(mask.all())


def _emit_split(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.return_type.dtype
    x = _converted(context, builder, values[0], signature.args[0], kind)
    word, half = (ir.IntType(size) for size in (64, 32))
    if kind == _LANES:
        word, half = ir.VectorType(word, WIDTH), ir.VectorType(half, WIDTH)
    bits = builder.and_(builder.bitcast(x, word), word(2**63 - 1))
    biased = builder.lshr(builder.add(bits, word(_ONE_BITS - _ROOT_HALF_BITS)), word(52))
    m = builder.sub(builder.add(bits, word(_ONE_BITS)), builder.shl(biased, word(52)))
    e = builder.sub(builder.trunc(biased, half), half(1023))
    parts = [builder.bitcast(m, x.type), builder.sitofp(e, x.type)]
    return context.make_tuple(builder, signature.return_type, parts)


@_native(lambda x: types.UniTuple(x if x == _LANES else types.float64, 2), _emit_split)
def split_exponent(x: Any) -> tuple[Any, Any]:
    """``abs(x) = m * 2**e`` with ``m`` in [sqrt(1/2), sqrt(2)); tiny numbers are near 2**-1023."""
    m, e = np.frexp(np.maximum(abs(x), 2.0**-1023))
    is_low = m < math.sqrt(0.5)
    return m * (1.0 + is_low), e - 1.0 * is_low


def _addresses(context: Any, builder: Any, signature: Any, values: Any, stride: Any) -> list[Any]:
    """Each lane's address, for a call that begins with a contiguous vector and a start."""
    kind, start = signature.args[0], values[1]
    array = context.make_array(kind)(context, builder, values[0])
    indices = (builder.add(start, builder.mul(stride, start.type(i))) for i in range(WIDTH))
    check = context.enable_boundscheck
    return [
        cgutils.get_item_pointer(context, builder, kind, array, [index], boundscheck=check)
        for index in indices
    ]


def _vector_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = _addresses(context, builder, signature, values, values[1].type(1))[0]
    return builder.bitcast(first, _FLOATS.as_pointer())


def _emit_gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    addresses = _addresses(context, builder, signature, values, values[2])
    return _pack(builder, [builder.load(address) for address in addresses])


@_native(lambda array, start, stride: _LANES, _emit_gather)
def gather(array: Array, start: int, stride: int) -> Lanes:
    return array[start::stride][:WIDTH].copy()


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_vector_address(context, builder, signature, values), align=8)


@_native(lambda array, start: _LANES, _emit_load)
def load(array: Array, start: int) -> Lanes:
    return array[start : start + WIDTH].copy()


def _emit_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _vector_address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


@_native(lambda array, start, value: types.none, _emit_store)
def store(array: Array, start: int, value: Lanes) -> None:
    array[start : start + WIDTH] = value
