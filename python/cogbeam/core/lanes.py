"""Vectors of a fixed length for kernels, where the compiler would not find them by itself.

LLVM maps each to the registers that the machine has. `+ - * / & | ^ << >> < ==`, `abs`, `min`
and `max` work lane by lane, and a number on the right stands for every lane. Kernels reach this
module as `compiled.lanes`, since it imports Numba.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_INDEX = ir.IntType(32)
_FUSED = ("contract",)


class Lanes(types.Type):
    """Numba's type for `count` signed integers, floats or truth values."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.count))


def _shuffle(builder: Any, first: Any, second: Any, places: Any) -> Any:
    places = list(places)
    mask = ir.Constant(ir.VectorType(_INDEX, len(places)), places)
    return builder.shuffle_vector(first, second, mask)


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, given, kind.dtype), _INDEX(0))
    return _shuffle(builder, one, empty, [0] * kind.count)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    signature = ir.FunctionType(kind, [kind] * len(values))
    full = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full), values)


def _is_float(value: Any) -> bool:
    return not isinstance(value.type.element, ir.IntType)


def _compare(builder: Any, sign: str, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if _is_float(left) else builder.icmp_signed)(sign, left, right)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        if _is_float(left):
            return getattr(builder, f"f{name}")(left, right, flags=_FUSED)
        return getattr(builder, name)(left, right)

    return emit


def _binary(function: Any, emit: Callable[..., Any], truth: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        if isinstance(left, Lanes) and (right == left or isinstance(right, types.Number)):
            return Lanes(types.boolean, left.count) if truth else left
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = signature.args
        return emit(builder, values[0], _spread(context, builder, values[1], right, left))

    type_callable(function)(lambda context: typer)
    for right in (Lanes, types.Number):
        lower_builtin(function, Lanes, right)(lower)


def add_saturated(left: Any, right: Any) -> Any:
    """The sum of integers, held within their range."""


def subtract_saturated(left: Any, right: Any) -> Any:
    """Their difference, likewise."""


for _name in ("add", "sub", "mul", "xor"):
    _binary(getattr(operator, _name), _arithmetic(_name))
    _binary(getattr(operator, f"i{_name}"), _arithmetic(_name))
_binary(operator.truediv, _arithmetic("div"))
_binary(operator.and_, _arithmetic("and_"))
_binary(operator.or_, _arithmetic("or_"))
_binary(operator.lshift, _arithmetic("shl"))
_binary(operator.rshift, _arithmetic("lshr"))  # as for unsigned numbers
_binary(operator.lt, lambda builder, a, b: _compare(builder, "<", a, b), truth=True)
_binary(operator.eq, lambda builder, a, b: _compare(builder, "==", a, b), truth=True)
_binary(min, lambda builder, a, b: builder.select(_compare(builder, "<", a, b), a, b))
_binary(max, lambda builder, a, b: builder.select(_compare(builder, ">", a, b), a, b))
_binary(add_saturated, lambda builder, a, b: _call(builder, "sadd.sat", a, b))
_binary(subtract_saturated, lambda builder, a, b: _call(builder, "ssub.sat", a, b))
type_callable(abs)(lambda context: lambda value: value if isinstance(value, Lanes) else None)


@lower_builtin(abs, Lanes)
def _abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (value,) = values
    if _is_float(value):
        return _call(builder, "fabs", value)
    zero = ir.Constant(value.type, None)
    return builder.select(_compare(builder, "<", value, zero), builder.sub(zero, value), value)


def _pointer(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    array, place = signature.args[:2]
    indices = [
        context.cast(builder, index, given, types.intp)
        for index, given in zip(cgutils.unpack_tuple(builder, values[1]), place, strict=True)
    ]
    fields = context.make_array(array)(context, builder, values[0])
    item = cgutils.get_item_pointer(context, builder, array, fields, indices)
    return builder.bitcast(item, context.get_value_type(kind).as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, place: Any, count: Any) -> Any:
    """`count` numbers from the tuple `place` on, along a last axis that must be contiguous.

    A complex item is two numbers.
    """
    kind = Lanes(getattr(array.dtype, "underlying_float", array.dtype), count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values, kind), align=1)

    return kind(array, place, count), emit


@intrinsic
def store(typing: Any, array: Any, place: Any, value: Any) -> Any:
    """The reverse of `load`. Floats are rounded for an array of integers, and must fit it."""
    kind = Lanes(getattr(array.dtype, "underlying_float", array.dtype), value.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, target = values[2], context.get_value_type(kind)
        if _is_float(vector) and isinstance(kind.dtype, types.Integer):
            vector = builder.fptosi(_call(builder, "rint", vector), target)
        builder.store(vector, _pointer(context, builder, signature, values, kind), align=1)
        return context.get_dummy_value()

    return types.none(array, place, value), emit


@intrinsic(prefer_literal=True)
def fill(typing: Any, value: Any, count: Any) -> Any:
    """`count` lanes of `value`, in its type."""
    kind = Lanes(types.unliteral(value), count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], value, kind)

    return kind(value, count), emit


@intrinsic
def where(typing: Any, truths: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's."""
    return chosen(truths, chosen, other), lambda context, builder, _, args: builder.select(*args)


@intrinsic
def bits(typing: Any, truths: Any) -> Any:
    """Up to 64 truth values as an integer, the first in its lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(truths.count)), ir.IntType(64))

    return types.int64(truths), emit


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """One number of `vector`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return vector.dtype(vector, types.intp), emit


@intrinsic
def least(typing: Any, vector: Any) -> Any:
    """The least of the lanes, in every lane. Their count must be a power of two."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        smaller = lambda a, b: builder.select(_compare(builder, "<", a, b), a, b)  # noqa: E731
        return _folded(builder, values[0], smaller)

    return vector(vector), emit


def _folded(builder: Any, value: Any, join: Callable[[Any, Any], Any]) -> Any:
    count = value.type.count
    for bit in range(count.bit_length() - 1):
        value = join(value, _shuffle(builder, value, value, (at ^ 1 << bit for at in range(count))))
    return value


@intrinsic
def most(typing: Any, vector: Any) -> Any:
    """The largest of the lanes, as a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        larger = lambda a, b: builder.select(_compare(builder, ">", a, b), a, b)  # noqa: E731
        return builder.extract_element(_folded(builder, values[0], larger), _INDEX(0))

    return vector.dtype(vector), emit


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of lanes of floats, as a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(_folded(builder, values[0], builder.fadd), _INDEX(0))

    return vector.dtype(vector), emit


@intrinsic
def root(typing: Any, vector: Any) -> Any:
    """The square root of each lane."""
    return vector(vector), lambda context, builder, _, values: _call(builder, "sqrt", *values)


@intrinsic
def times_i(typing: Any, vector: Any) -> Any:
    """Complex numbers, as `load` gives them, times the imaginary unit."""
    places = [at ^ 1 if at % 2 else vector.count + at + 1 for at in range(vector.count)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], builder.fneg(values[0]), places)

    return vector(vector), emit


def _transposer(to_planes: bool) -> Any:
    """Moves 8 complex samples of each of 16 rows to or from 8 points of `transforms`' planes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(array: int, *place: Any) -> Any:
            kind = signature.args[array]
            fields = context.make_array(kind)(context, builder, values[array])
            return cgutils.get_item_pointer(context, builder, kind, fields, list(place))

        number = context.get_value_type(types.intp)
        firsts = [builder.load(address(1, number(row))) for row in range(16)]
        rows = [address(0, builder.add(first, values[2])) for first in firsts]
        points = [builder.add(values[4], number(at // 2)) for at in range(16)]
        planes = [address(3, point, number(at % 2), number(0)) for at, point in enumerate(points)]
        sources, targets = (rows, planes) if to_planes else (planes, rows)
        pointer = ir.VectorType(ir.FloatType(), 16).as_pointer()
        vectors = [builder.load(builder.bitcast(each, pointer), align=1) for each in sources]
        woven = [place // 2 + place % 2 * 16 for place in range(32)]
        for _ in range(4):  # Four perfect shuffles transpose 16 by 16.
            vectors = [
                _shuffle(builder, vectors[at], vectors[at + 8], half)
                for at in range(8)
                for half in (woven[:16], woven[16:])
            ]
        for vector, target in zip(vectors, targets, strict=True):
            builder.store(vector, builder.bitcast(target, pointer), align=1)
        return context.get_dummy_value()

    def typer(typing: Any, samples: Any, firsts: Any, shift: Any, planes: Any, point: Any) -> Any:
        return types.none(samples, firsts, types.intp, planes, types.intp), emit

    return intrinsic(typer)


from_rows, to_rows = _transposer(True), _transposer(False)


def _two_shuffles(kind: Any, first: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [_shuffle(builder, values[0], values[1], places) for places in (first, second)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(kind, 2)(kind, kind), emit


@intrinsic
def interleave(typing: Any, even: Any, odd: Any) -> Any:
    """The two halves of the sequence that takes its lanes from `even` and `odd` in turn."""
    places = [place // 2 + place % 2 * even.count for place in range(2 * even.count)]
    return _two_shuffles(even, places[: even.count], places[even.count :])


@intrinsic
def deinterleave(typing: Any, first: Any, second: Any) -> Any:
    """The reverse of `interleave`, which parts complex items into real and imaginary."""
    return _two_shuffles(first, range(0, 2 * first.count, 2), range(1, 2 * first.count, 2))
