"""Explicit float32 vectors.

LLVM splits a vector into as many registers as the CPU needs, so this is right on any target. It is
here because the auto-vectoriser will not keep a block of sums in registers across a loop.
Indices are not checked, and negative ones do not wrap.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

BLOCK = 64
"""Eight AVX2 registers: enough independent sums to hide the latency of a multiply-add."""
SCAN = 8

_FLOAT = ir.FloatType()
_BLOCK = ir.VectorType(_FLOAT, BLOCK)
_SCAN = ir.VectorType(_FLOAT, SCAN)


class Block(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Block")


class _BlockModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BLOCK)


register_model(Block)(_BlockModel)
_block = Block()


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _load(context: Any, builder: Any, array_type: Any, array: Any, at: Any, vector: Any) -> Any:
    address = _address(context, builder, array_type, array, at, vector)
    return builder.load(address, align=4, typ=vector)


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    one = builder.insert_element(ir.Constant(vector, None), value, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None)
    return builder.shuffle_vector(one, one, everywhere)


def _filled(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(builder, args[0], _BLOCK)

    return _block(types.float32), generate


def _add_scaled(_: Any, sums: Any, weight: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_BLOCK, [_BLOCK] * 3), f"llvm.fmuladd.v{BLOCK}f32"
        )
        values = _load(context, builder, array, args[2], args[3], _BLOCK)
        return builder.call(function, [_spread(builder, args[1], _BLOCK), values, args[0]])

    return _block(_block, types.float32, array, types.int64), generate


def _store(_: Any, sums: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[0], _address(context, builder, array, args[1], args[2], _BLOCK), align=4)
        return context.get_dummy_value()

    return types.void(_block, array, types.int64), generate


def _lanes_below(_: Any, a: Any, i: Any, b: Any, j: Any, scale: Any, margin: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = _load(context, builder, a, args[0], args[1], _SCAN)
        right = _load(context, builder, b, args[2], args[3], _SCAN)
        right = builder.fmul(right, _spread(builder, args[4], _SCAN))
        right = builder.fsub(right, _spread(builder, args[5], _SCAN))
        bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(SCAN))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, types.int64, b, types.int64, types.float32, types.float32), generate


filled = intrinsic(_filled)
"""filled(value): a block with `value` in every lane."""
add_scaled = intrinsic(_add_scaled)
"""add_scaled(sums, weight, array, at): sums + weight * array[at : at + BLOCK]."""
store = intrinsic(_store)
"""store(sums, array, at): array[at : at + BLOCK] = sums."""
lanes_below = intrinsic(_lanes_below)
"""lanes_below(a, i, b, j, scale, margin): bit k says a[i + k] < b[j + k] * scale - margin."""
