"""Eight floats that compiled code treats as one number.

Boundary element loops are too short for a compiler to vectorise. A formula written on `Lanes`
reads as if it were scalar and always runs in SIMD registers, as wide as the processor has.
Arrays are addressed by flat index, and must be C-contiguous. Lanes are doubles unless `like` rounds
them. Arithmetic keeps single precision until it meets lanes of doubles.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDTH = 8  # doubles in an AVX-512 register; narrower machines use several

Lanes = Any  # the annotation; such values exist only inside compiled code

intrinsic: Any = extending.intrinsic  # its annotations do not drop the first argument

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self, dtype: Any, element: Any) -> None:
        self.dtype = dtype
        self.vector = ir.VectorType(element, WIDTH)
        super().__init__(name=f"Lanes({dtype})")


_lanes = _LanesType(types.float64, ir.DoubleType())
_singles = _LanesType(types.float32, ir.FloatType())
_BY_DTYPE = {each.dtype: each for each in (_lanes, _singles)}


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if given == wanted:
        return value
    if isinstance(given, _LanesType):
        return (builder.fpext if wanted == _lanes else builder.fptrunc)(value, wanted.vector)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(ir.Constant(wanted.vector, None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    wanted = _singles if signature.return_type == _singles else _lanes
    pairs = zip(values, signature.args, strict=True)
    return [_converted(context, builder, *pair, wanted) for pair in pairs]


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return next(
                (each(*arguments) for each in (_lanes, _singles) if each in arguments), None
            )

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=_FUSE)

    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(lower)


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), "f" + _name)
    _define_operator(getattr(operator, "i" + _name), "f" + _name)
_define_operator(operator.truediv, "fdiv")


def _call(builder: Any, name: str, result: Any, *operands: Any, flags: Any = ()) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    suffix = f"v{WIDTH}{operands[-1].type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, operands, fastmath=flags)


def _on_operands(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    return generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    element = context.get_data_type(signature.args[0].dtype)
    pointer = builder.gep(array.data, [values[1]])
    return builder.bitcast(pointer, ir.VectorType(element, WIDTH).as_pointer())


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(value), _on_operands(lambda builder, a: a)


@intrinsic
def like(typing: Any, model: Any, value: Any) -> Any:
    """Lanes, or a number in every lane, in the precision of an array or of other lanes."""
    wanted = _BY_DTYPE[model.dtype]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _converted(context, builder, values[1], value, wanted)

    return wanted(model, value), generate


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Eight consecutive entries, of single or double precision."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, signature, values), align=4)
        return builder.fpext(value, _VECTOR) if array.dtype == types.float32 else value

    return (_lanes(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Overwrite eight consecutive entries, with lanes of their own precision."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    writable = array.layout == "C" and value == _BY_DTYPE.get(array.dtype)
    return (types.void(array, types.intp, value), generate) if writable else None


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return value(value), _on_operands(lambda builder, a: _call(builder, "sqrt", a.type, a))


@intrinsic
def maximum(typing: Any, first: Any, second: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _lanes(first, second), _on_operands(emit)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where the mask is positive."""

    def emit(builder: Any, test: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _VECTOR([0.0] * WIDTH)), a, b)

    return _lanes(mask, chosen, otherwise), _on_operands(emit)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, a: Any) -> Any:
        zero = ir.DoubleType()(-0.0)
        return _call(builder, "vector.reduce.fadd", zero.type, zero, a, flags=("reassoc",))

    return types.float64(value), _on_operands(emit)


@intrinsic
def smallest(typing: Any, value: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        return _call(builder, "vector.reduce.fmin", ir.DoubleType(), a, flags=("nnan",))

    return types.float64(value), _on_operands(emit)


@intrinsic
def split_exponent(typing: Any, value: Any) -> Any:
    """(m, e) such that a positive value is m 2^e, with m between sqrt(1/2) and sqrt(2)."""
    result = types.UniTuple(_lanes, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(_operands(context, builder, signature, values)[0], _BITS)
        root_half, shift = _BITS([0x3FE6A09E667F3BCD] * WIDTH), _BITS([52] * WIDTH)
        exponent = builder.ashr(builder.sub(bits, root_half), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _VECTOR)
        return context.make_tuple(builder, result, [mantissa, builder.sitofp(exponent, _VECTOR)])

    return result(value), generate
