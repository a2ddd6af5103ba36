"""Operations on whole points that take eight objectives per machine instruction.

LLVM vectorises long loops by itself, but not one over a handful of objectives, and those loops
are where exact contributions spend their time. Here they are written with LLVM's vector type,
which it maps to whatever the processor has. Every argument is a `padded` row.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from indicators.jit import inner

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ROW = types.float64[::1]

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


@inner
def padded_length(length: int) -> int:
    """Round a length up to a whole number of vectors."""
    return -(-length // LANES) * LANES


def padded(values: NDArray[np.float64], fill: float = 0.0) -> NDArray[np.float64]:
    """Return a copy whose rows are filled up with `fill` to a whole number of vectors."""
    *rows, m = values.shape
    result = np.empty((*rows, padded_length(m)))
    result.fill(fill)
    result[..., :m] = values
    return result


@intrinsic
def count_above(typing_context: Any, a: Any, b: Any) -> Any:
    """Count the entries in which `a` exceeds `b`: sum(a > b)."""

    def step(builder: Any, count: Any, a: Any, b: Any) -> Any:
        bits = builder.zext(_bits(builder, ">", a, b), count.type)
        return builder.add(count, builder.ctpop(bits))

    return types.int64(_ROW, _ROW), _fold(step, 0)


@intrinsic
def copy(typing_context: Any, target: Any, source: Any) -> Any:
    """Set target[:] = source."""
    return types.void(_ROW, _ROW), _fill(lambda builder, values: values)


@intrinsic
def invert_sides(typing_context: Any, inverses: Any, start: Any, end: Any) -> Any:
    """Fill `inverses` with 1 / length for each side of a box, kept finite."""

    def invert(builder: Any, start: Any, end: Any) -> Any:
        inverse = builder.fdiv(_VECTOR([1.0] * LANES), builder.fsub(end, start))
        largest = _VECTOR([sys.float_info.max] * LANES)
        return builder.select(builder.fcmp_ordered("<", largest, inverse), largest, inverse)

    return types.void(_ROW, _ROW, _ROW), _fill(invert)


@intrinsic
def all_below(typing_context: Any, a: Any, b: Any) -> Any:
    """Whether `a` is below `b` in every entry: all(a < b)."""

    def step(builder: Any, so_far: Any, a: Any, b: Any) -> Any:
        bits = _bits(builder, ">=", a, b)
        return builder.and_(so_far, builder.icmp_unsigned("==", bits, bits.type(0)))

    return types.boolean(_ROW, _ROW), _fold(step, 1)


@intrinsic
def share_left(typing_context: Any, rival: Any, start: Any, inverse_sides: Any) -> Any:
    """Return the share of a box that a rival leaves uncovered.

    That is 1 - prod(1 - max(rival - start, 0) * inverse_sides).
    """

    def step(builder: Any, left: Any, rival: Any, start: Any, inverse_sides: Any) -> Any:
        def either(a: Any, b: Any) -> Any:
            """1 - (1 - a)(1 - b), in a form that keeps small shares accurate."""
            return builder.fsub(builder.fadd(a, b), builder.fmul(a, b))

        further = builder.select(builder.fcmp_ordered(">", rival, start), rival, start)
        shares = builder.fmul(builder.fsub(further, start), inverse_sides)
        for distance in (4, 2, 1):
            partners = ir.VectorType(ir.IntType(32), LANES)([i ^ distance for i in range(LANES)])
            shares = either(shares, builder.shuffle_vector(shares, shares, partners))
        share = builder.extract_element(shares, ir.IntType(32)(0))
        return share if isinstance(left, ir.Constant) else either(left, share)

    return types.float64(_ROW, _ROW, _ROW), _fold(step, 0.0)


def _bits(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.fcmp_ordered(comparison, a, b), ir.IntType(LANES))


def _fold(step: Callable[..., Any], initial: float) -> Callable[..., Any]:
    """A generator of code that does `result = step(result, *vectors)` along its rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.get_constant(signature.return_type, initial)
        result = cgutils.alloca_once(builder, first.type)
        for number, pointers in enumerate(_vectors(context, builder, arguments)):
            so_far = builder.load(result) if number else first
            builder.store(step(builder, so_far, *_loaded(builder, pointers)), result)
        return builder.load(result)

    return generate


def _fill(compute: Callable[..., Any]) -> Callable[..., Any]:
    """A generator of code that fills its first row with `compute(*vectors)` of the others."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for target, *pointers in _vectors(context, builder, arguments):
            builder.store(compute(builder, *_loaded(builder, pointers)), target, align=8)

    return generate


def _vectors(context: Any, builder: Any, arguments: Any) -> Iterator[list[Any]]:
    """Yield pointers to the rows' first vectors and then, inside a loop, to their further ones.

    The first is usually the only one, so it is kept out of the loop.
    """
    rows = [context.make_array(_ROW)(context, builder, argument) for argument in arguments]

    def pointers(offset: Any) -> list[Any]:
        starts = [builder.gep(row.data, [offset]) for row in rows]
        return [builder.bitcast(start, _VECTOR.as_pointer()) for start in starts]

    width = rows[0].nitems
    yield pointers(width.type(0))
    with (
        cgutils.if_unlikely(builder, builder.icmp_signed(">", width, width.type(LANES))),
        cgutils.for_range_slice(builder, width.type(LANES), width, width.type(LANES)) as loop,
    ):
        yield pointers(loop[0])


def _loaded(builder: Any, pointers: list[Any]) -> list[Any]:
    return [builder.load(pointer, align=8, typ=_VECTOR) for pointer in pointers]
