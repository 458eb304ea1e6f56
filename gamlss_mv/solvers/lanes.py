"""Four numbers at once, for use in a `@kernel` whose loops are short.

The compiler vectorises a loop only behind tests for overlap and for a remainder, and over fifty
numbers those cost more than the arithmetic. Lanes are held in vector registers, on any processor.

Each function's Python body says what it does, and is what runs without compilation. Lanes take
`+ - * /` and comparisons, with each other or with a number. A comparison gives ones and zeros.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_part

LANES = 4
Lanes = Any
#: A position of this type spares Numba's test for a negative one.
unsigned = np.uint64

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_ZEROS = _VECTOR([0.0] * LANES)


def load(array: Array, at: int) -> Lanes:
    """The entries of a contiguous array from a flat position on. Nothing checks that they exist."""
    return array.reshape(-1)[at : at + LANES].copy()


def store(array: Array, at: int, values: Lanes) -> None:
    """The reverse of `load`."""
    array.reshape(-1)[at : at + LANES] = values


def repeated(value: float) -> Lanes:
    """One number in all lanes."""
    return np.full(LANES, float(value))


def counting() -> Lanes:
    """0, 1, 2 and so on."""
    return np.arange(float(LANES))


def where(condition: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """As `np.where`."""
    return np.where(condition, yes, no)


def total(values: Lanes) -> float:
    """The sum of the lanes."""
    return values.sum()


def largest(values: Lanes) -> float:
    """The greatest of the lanes, none of which may be NaN."""
    return values.max()


def keep_loops_plain() -> None:
    """Tell the compiler not to vectorise or unroll the loops of the kernel that calls this.

    Short loops gain nothing from that, and it takes up much of the time to compile them.
    """


@kernel_part
def copy(source: Array, at: int, target: Array, to: int, count: int) -> None:
    """Copy `count` entries of a vector to a flat position of another array."""
    if count < LANES:
        for k in range(LANES - 1):  # A constant count, or this loop would be vectorised too.
            if k < count:
                target.flat[to + k] = source[at + k]
        return
    for k in range(0, count, LANES):
        begin = min(k, count - LANES)  # The last lanes overlap those before.
        store(target, to + begin, load(source, at + begin))


@kernel_part
def dot(first: Array, at: int, second: Array, to: int, count: int) -> float:
    """The inner product of `count` entries of two vectors, from these positions on."""
    sums, rest, whole = repeated(0.0), 0.0, count & -LANES
    for k in range(0, whole, LANES):
        sums += load(first, at + k) * load(second, to + k)
    for k in range(LANES - 1):
        if whole + k < count:
            rest += first[unsigned(at + whole + k)] * second[unsigned(to + whole + k)]
    return total(sums) + rest


@kernel_part
def add_multiple(target: Array, to: int, factor: float, source: Array, at: int, count: int) -> None:
    """Add `factor` times `count` entries of one vector to those of another."""
    whole = count & -LANES
    for k in range(0, whole, LANES):
        store(target, to + k, load(target, to + k) + factor * load(source, at + k))
    for k in range(LANES - 1):
        if whole + k < count:
            target[unsigned(to + whole + k)] += factor * source[unsigned(at + whole + k)]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _compile_as(function: Any, result: Any, build: Callable[..., Any], *patterns: Any) -> None:
    """Let `build(builder, *arguments)` emit a function's code, for arguments of these types."""

    def fits(kinds: Any) -> bool:
        arrays = [kind for kind in kinds if isinstance(kind, types.Array)]
        return all(a.layout == "C" and a.dtype == types.float64 for a in arrays) and any(
            len(kinds) == len(pattern) and all(map(isinstance, kinds, pattern))
            for pattern in patterns
        )

    def typer(a: Any = None, b: Any = None, c: Any = None) -> Any:
        return result if fits([kind for kind in (a, b, c) if kind is not None]) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, types.Array):
                value = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Float):  # An integer is a position, and stays as it is.
                single = builder.insert_element(_ZEROS, value, _INDEX(0))
                value = _shuffled(builder, single, [0] * LANES)
            arguments.append(value)
        code = build(builder, *arguments)
        return context.get_dummy_value() if result is types.none else code

    type_callable(function)(lambda _: typer)
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _shuffled(builder: Any, values: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(values, values, ir.VectorType(_INDEX, LANES)(order))


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _folded(join: Callable[..., Any]) -> Callable[..., Any]:
    def build(builder: Any, values: Any) -> Any:
        for half in (2, 1):
            other = _shuffled(builder, values, [k ^ half for k in range(LANES)])
            values = join(builder, values, other)
        return builder.extract_element(values, _INDEX(0))

    return build


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(symbol, a, b), _VECTOR)


def _select(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_unordered("!=", condition, _ZEROS), yes, no)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _register() -> None:
    lanes, number, place = _LanesType, types.Float, (types.Array, types.Integer)
    operands = [(lanes, lanes), (lanes, number), (number, lanes)]
    for name in ("add", "sub", "mul", "truediv"):
        build = _arithmetic("f" + name.removeprefix("true"))
        for function in (getattr(operator, name), getattr(operator, "i" + name)):
            _compile_as(function, _LANES, build, *operands)
    for name, symbol in {"gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        _compile_as(getattr(operator, name), _LANES, _comparison(symbol), *operands)
    choices = [(lanes, *both) for both in (*operands, (number, number))]
    _compile_as(where, _LANES, _select, *choices)
    _compile_as(load, _LANES, lambda b, *at: b.load(_address(b, *at), align=8), place)
    _compile_as(
        store,
        types.none,
        lambda b, data, at, values: b.store(values, _address(b, data, at), align=8),
        (*place, lanes),
    )
    _compile_as(keep_loops_plain, types.none, lambda b: b.function.attributes.add("optsize"), ())
    _compile_as(repeated, _LANES, lambda _, values: values, (number,))
    _compile_as(counting, _LANES, lambda _: _VECTOR([float(k) for k in range(LANES)]), ())
    _compile_as(total, types.float64, _folded(_arithmetic("fadd")), (lanes,))
    _compile_as(largest, types.float64, _folded(_larger), (lanes,))


_register()
