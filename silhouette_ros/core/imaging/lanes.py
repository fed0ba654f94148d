"""Weighted sums of short runs of floats, for kernels.

LLVM leaves a loop as short as a tile's row scalar. These give it the vector outright, in its own
portable terms. They check no bounds, even with NUMBA_BOUNDSCHECK.
"""

from collections.abc import Callable
from typing import Any

from silhouette_ros.core.jit import intrinsic, ir, types

_FUSED = ("contract",)


def _lanes(count: int) -> Callable[..., None]:
    """A function of (target, to, source, starts, weights), for flat float32 arrays.

    It adds to `count` values from `target[to]` on: the sum over the tuples `starts` and
    `weights` of the weight times as many values from `source[start]` on.
    """
    vector = ir.VectorType(ir.FloatType(), count)
    first = ir.Constant(ir.VectorType(ir.IntType(32), count), [0] * count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(argument: int, index: Any) -> Any:
            array = context.make_array(signature.args[argument])
            data = array(context, builder, arguments[argument]).data
            return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

        to = pointer(0, arguments[1])
        total = builder.load(to, align=4)
        for i in range(len(signature.args[3])):
            start, weight = (builder.extract_value(each, i) for each in arguments[3:])
            weights = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
            weights = builder.shuffle_vector(weights, weights, first)
            term = builder.fmul(weights, builder.load(pointer(2, start), align=4), flags=_FUSED)
            total = builder.fadd(total, term, flags=_FUSED)
        builder.store(total, to, align=4)
        return context.get_dummy_value()

    def typed(context: Any, target: Any, to: Any, source: Any, starts: Any, weights: Any) -> Any:
        if target.dtype == source.dtype == weights.dtype == types.float32:
            return types.void(target, to, source, starts, weights), generate
        return None

    compiled: Callable[..., None] = intrinsic(typed)
    return compiled


add_4, add_8, add_16 = _lanes(4), _lanes(8), _lanes(16)
