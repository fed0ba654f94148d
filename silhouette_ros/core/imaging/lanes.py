"""Short vectors of floats for kernels, such as a row of a tile.

LLVM leaves a loop that short scalar. These give it the vector outright, in its own portable terms.
They add, subtract, multiply and divide, with each other and with numbers. Every array is indexed
as if it were flat. Loads and stores check no bounds, even with NUMBA_BOUNDSCHECK.
"""

import operator
from collections.abc import Callable
from typing import Any

from silhouette_ros.compiling.jit import extending, ir, types

Lanes = Any

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FUSED = ("contract",)


class _Type(types.Type):
    def __init__(self, count: int) -> None:
        self.count, self.vector = count, ir.VectorType(_FLOAT, count)
        super().__init__(f"Lanes({count})")


@extending.register_model(_Type)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Type) -> None:
        super().__init__(manager, lanes, lanes.vector)  # type: ignore[no-untyped-call]


def _intrinsic(typed: Callable[..., Any]) -> Callable[..., Any]:
    compiled: Callable[..., Any] = extending.intrinsic(typed)
    return compiled


def _pick(builder: Any, vector: Any, places: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(places)), list(places))
    return builder.shuffle_vector(vector, vector, mask)


def _repeated(builder: Any, number: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, count)(None), number, _INT(0))
    return _pick(builder, first, [0] * count)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, lanes: _Type) -> Any:
    if given == lanes:
        return value
    return _repeated(builder, context.cast(builder, value, given, types.float32), lanes.count)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    """A pointer to `count` values. The first argument is the array, and the second the index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), count)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _loader(count: int) -> Callable[..., Lanes]:
    lanes = _Type(count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments, count)
        run, dtype = builder.load(pointer, align=1), signature.args[0].dtype
        if dtype == types.float32:
            return run
        return (builder.sitofp if dtype.signed else builder.uitofp)(run, lanes.vector)

    return _intrinsic(lambda context, array, index: (lanes(array, index), generate))


load_4, load_8, load_16, load_32 = _loader(4), _loader(8), _loader(16), _loader(32)


@_intrinsic
def sample(context: Any, array: Any, pitch: Any, y: Any, x: Any) -> Any:
    """Bilinearly, from an image of bytes whose rows are `pitch` apart. No place is negative."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        down = context.cast(builder, arguments[1], pitch, types.int32)
        words, pair = ir.VectorType(_INT, y.count), ir.IntType(16)
        whole = [builder.fptosi(each, words) for each in arguments[2:]]
        starts = builder.add(builder.mul(whole[0], _repeated(builder, down, y.count)), whole[1])
        v, u = (
            builder.fsub(each, builder.sitofp(floor, y.vector))
            for each, floor in zip(arguments[2:], whole, strict=True)
        )

        def mix(one: Any, other: Any, share: Any) -> Any:
            step = builder.fmul(builder.fsub(other, one), share, flags=_FUSED)
            return builder.fadd(one, step, flags=_FUSED)

        def along(row: Any) -> Any:
            pairs = ir.VectorType(pair, y.count)(None)
            for lane in map(_INT, range(y.count)):
                at = builder.gep(row, [builder.extract_element(starts, lane)])
                both = builder.load(builder.bitcast(at, pair.as_pointer()), align=1)
                pairs = builder.insert_element(pairs, both, lane)
            pairs = builder.zext(pairs, words)
            halves = builder.and_(pairs, words(255)), builder.lshr(pairs, words(8))
            left, right = (builder.sitofp(each, y.vector) for each in halves)
            return mix(left, right, u)

        return mix(along(data), along(builder.gep(data, [down])), v)

    return y(array, pitch, y, x), generate


@_intrinsic
def repeat_8(context: Any, number: Any) -> Any:
    lanes = _Type(8)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_lanes(context, builder, arguments[0], signature.args[0], lanes)

    return lanes(number), generate


@_intrinsic
def store(context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """For an array of bytes, the values must be from 0 to 255."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, run = _pointer(context, builder, signature, arguments, lanes.count), arguments[2]
        if array.dtype == types.uint8:
            run = builder.fptosi(run, ir.VectorType(_INT, lanes.count))
            run = builder.trunc(run, ir.VectorType(ir.IntType(8), lanes.count))
        builder.store(run, pointer, align=1)
        return context.get_dummy_value()

    return types.void(array, index, lanes), generate


def _elementwise(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Lanes]:
    def typed(context: Any, one: Any, other: Any) -> Any:
        lanes = one if isinstance(one, _Type) else other

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return combine(builder, *(_as_lanes(context, builder, *pair, lanes) for pair in pairs))

        return lanes(one, other), generate

    return _intrinsic(typed)


def _overload(operators: tuple[Any, ...], instruction: str) -> None:
    apply = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))

    def choose(one: Any, other: Any) -> Any:
        if isinstance(one, _Type) or isinstance(other, _Type):
            return lambda one, other: apply(one, other)
        return None

    for each in operators:
        extending.overload(each, strict=False)(choose)


_overload((operator.add, operator.iadd), "fadd")
_overload((operator.sub, operator.isub), "fsub")
_overload((operator.mul, operator.imul), "fmul")
_overload((operator.truediv,), "fdiv")


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


minimum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _elementwise(_larger)
#: 255 where the first is at least the second, and otherwise 0.
white_from = _elementwise(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">=", a, b), a.type(255), a.type(0))
)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[[Lanes], Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run, half = arguments[0], signature.args[0].count
        while half := half // 2:
            run = combine(builder, *(_pick(builder, run, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(run, _INT(0))

    return _intrinsic(lambda context, lanes: (types.float32(lanes), generate))


total, largest = _reduction(lambda builder, a, b: builder.fadd(a, b)), _reduction(_larger)


def _every_second(first: int) -> Callable[[Lanes], Lanes]:
    def typed(context: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _pick(builder, arguments[0], range(first, lanes.count, 2))

        return _Type(lanes.count // 2)(lanes), generate

    return _intrinsic(typed)


evens, odds = _every_second(0), _every_second(1)


@_intrinsic
def lanes_4(context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    lanes = _Type(4)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run = lanes.vector(None)
        for lane, (value, given) in enumerate(zip(arguments, signature.args, strict=True)):
            number = context.cast(builder, value, given, types.float32)
            run = builder.insert_element(run, number, _INT(lane))
        return run

    return lanes(a, b, c, d), generate


def _unary(apply: Callable[[Any, Any], Any]) -> Callable[[Lanes], Lanes]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return apply(builder, arguments[0])

    return _intrinsic(lambda context, lanes: (lanes(lanes), generate))


def _builtin(name: str) -> Callable[[Lanes], Lanes]:
    def apply(builder: Any, run: Any) -> Any:
        full_name, kind = f"llvm.{name}.v{run.type.count}f32", ir.FunctionType(run.type, [run.type])
        known = builder.module.globals.get(full_name)
        return builder.call(known or ir.Function(builder.module, kind, full_name), [run])

    return _unary(apply)


def _whole(builder: Any, run: Any) -> Any:
    return builder.fptosi(run, ir.VectorType(_INT, run.type.count))


root, absolute = _builtin("sqrt"), _builtin("fabs")
#: Rounds towards 0.
truncated = _unary(lambda builder, run: builder.sitofp(_whole(builder, run), run.type))


@_intrinsic
def store_index(context: Any, array: Any, index: Any, y: Any, pitch: Any, x: Any) -> Any:
    """Store the integers int(y) * pitch + int(x), which a float might round."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        down = _repeated(builder, context.cast(builder, arguments[3], pitch, types.int32), y.count)
        rows = builder.mul(_whole(builder, arguments[2]), down)
        pointer = _pointer(context, builder, signature, arguments, y.count)
        builder.store(builder.add(rows, _whole(builder, arguments[4])), pointer, align=1)
        return context.get_dummy_value()

    return types.void(array, index, y, pitch, x), generate


def _copier(count: int) -> Callable[..., None]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = types.void(*signature.args[2:])
        run = builder.load(_pointer(context, builder, source, arguments[2:], count), align=1)
        builder.store(run, _pointer(context, builder, signature, arguments, count), align=1)
        return context.get_dummy_value()

    def typed(context: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
        return types.void(target, at, source, start), generate

    return _intrinsic(typed)


#: copy_N(target, at, source, start) copies N values.
copy_2, copy_4, copy_8 = _copier(2), _copier(4), _copier(8)


@_intrinsic
def element(context: Any, array: Any, index: Any) -> Any:
    """One value, with no test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run = builder.load(_pointer(context, builder, signature, arguments, 1), align=1)
        return builder.extract_element(run, _INT(0))

    return array.dtype(array, index), generate


@_intrinsic
def interleaved(context: Any, one: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = [lane + side * one.count for lane in range(one.count) for side in (0, 1)]
        mask = ir.Constant(ir.VectorType(_INT, len(places)), places)
        return builder.shuffle_vector(*arguments, mask)

    return _Type(2 * one.count)(one, other), generate


@_intrinsic
def clamped(context: Any, lanes: Any, low: Any, high: Any) -> Any:
    """Limit to a range. NaN becomes `low`, so an index that is made from the result is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        run, least, most = (_as_lanes(context, builder, *pair, lanes) for pair in pairs)
        run = _larger(builder, run, least)
        return builder.select(builder.fcmp_ordered("<", run, most), run, most)

    return lanes(lanes, low, high), generate


@_intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start to bring a value into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _pointer(context, builder, signature, arguments, 1)
        address = builder.bitcast(address, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # Read, keep, as data.
        return context.get_dummy_value()

    return types.void(array, index), generate
