"""Vector registers for kernels, so that a loop written for one column of a matrix runs on a strip of them at once.

Left to itself the compiler vectorises along a row, one short loop at a time, and every intermediate result goes through
memory. Here they stay in registers, and a strip is small enough to stay in the fastest cache. LLVM splits the vectors
for a processor whose registers are narrower.
"""

import operator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from analyzer.kernels.compiled import Matrix

DOUBLES, SINGLES = 8, 16  # columns in a strip: a cache line of either

Strip = Matrix  # `strip[row]` reads or writes its lanes; they add, subtract and multiply, also with a number


def strip(matrix: Matrix, first: int) -> Strip:
    """The columns from `first` on. They must all exist, and the matrix must outlive the strip: nothing is checked."""
    return matrix[:, first : first + (DOUBLES if matrix.dtype == np.float64 else SINGLES)]


def unit(like: Strip, lane: int) -> Matrix:
    """1 in one lane and 0 in the others; all are 0 if there is no such lane."""
    return (np.arange(like.shape[1]) == lane).astype(like.dtype)  # type: ignore[no-any-return]


def transposed(source: Strip, row: int) -> tuple[Matrix, ...]:
    """The rows of the transpose of the square that begins at this row of a strip."""
    return tuple(source[row : row + source.shape[1]].T.copy())


class _Lanes(types.Type):
    def __init__(self, number: Any) -> None:
        self.number, self.count = number, DOUBLES if number == types.float64 else SINGLES
        self.vector = ir.VectorType(ir.DoubleType() if number == types.float64 else ir.FloatType(), self.count)
        super().__init__(f"Lanes({number})")


class _Strip(types.Type):
    def __init__(self, number: Any) -> None:
        self.lanes = _Lanes(number)
        super().__init__(f"Strip({number})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


@register_model(_Strip)
class _StripModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Strip) -> None:
        super().__init__(manager, kind, [("start", types.CPointer(kind.lanes.number)), ("stride", types.intp)])


def _spread(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, count), None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(cgutils.int32_t, count), None))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    return value if kind == lanes else _spread(builder, context.cast(builder, value, kind, lanes.number), lanes.count)


def _address(context: Any, builder: Any, kind: _Strip, value: Any, row: Any) -> Any:
    fields = context.make_helper(builder, kind, value)
    start = builder.gep(fields.start, [builder.mul(row, fields.stride)])
    return builder.bitcast(start, kind.lanes.vector.as_pointer())


@type_callable(strip)
def _type_strip(_: Any) -> Any:
    return lambda matrix, first: _Strip(matrix.dtype) if (matrix.ndim, matrix.layout) == (2, "C") else None


@lower_builtin(strip, types.Array, types.Integer)
def _strip(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    fields = context.make_helper(builder, signature.return_type)
    fields.start, fields.stride = builder.gep(array.data, [arguments[1]]), builder.extract_value(array.shape, 1)
    return fields._getvalue()


@type_callable(unit)
def _type_unit(_: Any) -> Any:
    return lambda like, lane: like.lanes


@lower_builtin(unit, _Strip, types.Integer)
def _unit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes, lane = signature.return_type, context.cast(builder, arguments[1], signature.args[1], types.int32)
    numbers = ir.Constant(ir.VectorType(lane.type, lanes.count), list(range(lanes.count)))
    return builder.uitofp(builder.icmp_signed("==", numbers, _spread(builder, lane, lanes.count)), lanes.vector)


@type_callable(operator.getitem)
def _type_load(_: Any) -> Any:
    return lambda source, row: source.lanes(source, types.intp) if isinstance(source, _Strip) else None


@lower_builtin(operator.getitem, _Strip, types.intp)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], *arguments), align=4)


@type_callable(operator.setitem)
def _type_store(_: Any) -> Any:
    return lambda target, row, value: types.none(target, types.intp, value) if isinstance(target, _Strip) else None


@lower_builtin(operator.setitem, _Strip, types.intp, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    target, _, kind = signature.args
    value = _as_lanes(context, builder, arguments[2], kind, target.lanes)
    builder.store(value, _address(context, builder, target, *arguments[:2]), align=4)


@type_callable(transposed)
def _type_transposed(_: Any) -> Any:
    return lambda source, row: types.UniTuple(source.lanes, source.lanes.count)


@lower_builtin(transposed, _Strip, types.intp)
def _transposed(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    source, (value, first), half = signature.args[0], arguments, signature.return_type.count // 2
    places = (_address(context, builder, source, value, builder.add(first, first.type(row))) for row in range(2 * half))
    rows = [builder.load(place, align=4) for place in places]
    zipped = [lane + side for lane in range(2 * half) for side in (0, 2 * half)]
    masks = [
        ir.Constant(ir.VectorType(cgutils.int32_t, 2 * half), part) for part in (zipped[: 2 * half], zipped[2 * half :])
    ]
    for _ in range(half.bit_length()):  # a perfect shuffle, log2(n) times over, is a transposition
        rows = [builder.shuffle_vector(rows[row], rows[row + half], mask) for row in range(half) for mask in masks]
    return context.make_tuple(builder, signature.return_type, rows)


def _type_arithmetic(_: Any) -> Any:
    return lambda left, right: next((each for each in (left, right) if isinstance(each, _Lanes)), None)


def _arithmetic(instruction: str, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pairs = zip(arguments, signature.args, strict=True)
    left, right = (_as_lanes(context, builder, value, kind, signature.return_type) for value, kind in pairs)
    return getattr(builder, instruction)(left, right, flags=("contract",))


for _name, _operands in product(
    ("add", "sub", "mul"), ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes))
):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        lower_builtin(_operator, *_operands)(partial(_arithmetic, f"f{_name}"))
for _name in ("add", "sub", "mul", "iadd", "isub", "imul"):
    type_callable(getattr(operator, _name))(_type_arithmetic)
