"""`add_row` of the table look-ups as one four-wide vector operation, which LLVM does not find by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from objectives.compiler import OPTIONS
from objectives.gas.tables import Fields, add_row

_WIDTH = len(Fields._fields)
_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    total, weight, values, index = arguments
    data = context.make_array(signature.args[2])(context, builder, values).data
    start = builder.gep(data, [builder.mul(index, index.type(_WIDTH))])
    row = builder.load(builder.bitcast(start, _VECTOR.as_pointer()), align=8)
    sums = weights = ir.Constant(_VECTOR, ir.Undefined)
    lanes = [ir.Constant(ir.IntType(32), lane) for lane in range(_WIDTH)]
    for lane, place in enumerate(lanes):
        sums = builder.insert_element(sums, builder.extract_value(total, lane), place)
        weights = builder.insert_element(weights, weight, place)
    sums = builder.fadd(sums, builder.fmul(weights, row, flags=["contract"]), flags=["contract"])
    for lane, place in enumerate(lanes):
        total = builder.insert_value(total, builder.extract_element(sums, place), lane)
    return total


def _typed(_context: Any, total: Any, _weight: Any, values: Any, _index: Any) -> tuple[Any, Any]:
    return total(total, types.float64, values, types.intp), _generate


def register() -> None:
    """Have compiled code use the vector operation. The array must be C-contiguous, with a column for each field."""
    vectorised = intrinsic(_typed)

    def implementation(total: Any, weight: Any, values: Any, index: Any) -> Any:
        return vectorised(total, weight, values, index)

    overload(add_row, jit_options=OPTIONS | {"forceinline": True}, strict=False)(lambda *_: implementation)
