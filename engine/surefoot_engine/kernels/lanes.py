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

LANES = 8
LINE = 16
"""Four-byte values in a cache line."""
BLOCK = 64
"""Eight vectors: enough independent sums to hide the latency of a multiply-add."""

_FLOAT = ir.FloatType()
_VECTOR = ir.VectorType(_FLOAT, LANES)
_BLOCK = ir.ArrayType(_VECTOR, BLOCK // LANES)


class Block(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Block")


class _BlockModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BLOCK)


register_model(Block)(_BlockModel)
_block = Block()


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any, ahead: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.gep(data, [at]), [at.type(ahead)])


def _load(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4, typ=_VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _filled(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, [_spread(builder, args[0])] * _BLOCK.count)

    return _block(types.float32), generate


def _adder(taps: int) -> Any:
    """add(sums, mass, k, array, at): sums + Σ mass[k + 8g] * array[at - 8g :][:BLOCK], g < taps.

    Taps a vector apart read the same vectors, so each is loaded once. Loads, not multiplications,
    are what a core runs out of here.
    """

    def add(_: Any, sums: Any, mass: Any, k: Any, array: Any, at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            fused = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{LANES}f32"
            )
            totals = cgutils.unpack_tuple(builder, args[0], _BLOCK.count)
            masses = (
                _address(context, builder, mass, args[1], args[2], LANES * g) for g in range(taps)
            )
            weights = [_spread(builder, builder.load(each, typ=_FLOAT)) for each in masses]
            for n in range(1 - taps, len(totals)):
                values = _load(
                    builder, _address(context, builder, array, args[3], args[4], LANES * n)
                )
                for g in range(max(0, -n), min(taps, len(totals) - n)):
                    totals[n + g] = builder.call(fused, [weights[g], values, totals[n + g]])
            return cgutils.pack_array(builder, totals)

        return _block(_block, mass, types.int64, array, types.int64), generate

    return intrinsic(add)


def _store(_: Any, sums: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for n, total in enumerate(cgutils.unpack_tuple(builder, args[0], _BLOCK.count)):
            address = _address(context, builder, array, args[1], args[2], LANES * n)
            builder.store(total, builder.bitcast(address, _VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(_block, array, types.int64), generate


def _lanes_below(_: Any, a: Any, i: Any, b: Any, j: Any, scale: Any, margin: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = _load(builder, _address(context, builder, a, args[0], args[1], 0))
        right = _load(builder, _address(context, builder, b, args[2], args[3], 0))
        right = builder.fmul(right, _spread(builder, args[4]))
        right = builder.fsub(right, _spread(builder, args[5]))
        bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, types.int64, b, types.int64, types.float32, types.float32), generate


def _prefetch(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], 0)
        address, word = builder.bitcast(address, cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


prefetch = intrinsic(_prefetch)
"""prefetch(array, at): starts to load that cache line. It may lie outside the array."""
filled = intrinsic(_filled)
"""filled(value): a block with `value` in every lane."""
add_one, add_two, add_four = _adder(1), _adder(2), _adder(4)
store = intrinsic(_store)
"""store(sums, array, at): array[at : at + BLOCK] = sums."""
lanes_below = intrinsic(_lanes_below)
"""lanes_below(a, i, b, j, scale, margin): bit k says a[i + k] < b[j + k] * scale - margin."""
