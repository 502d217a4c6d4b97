"""Eight single-precision numbers as one value in compiled code.

The backup's loops are too short and indirect for the compiler to vectorise, so it is written with
these. LLVM turns them into whatever the processor has. Arrays are indexed flat and unchecked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

Vector = Any  # exists only inside compiled functions

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_LANES = [ir.Constant(ir.IntType(32), lane) for lane in range(WIDTH)]
_UNDEFINED = ir.Constant(_FLOATS, ir.Undefined)
_FUSE = ("contract",)
_HAS_PERMUTE = not config.CPU_NAME and bool(binding.get_host_cpu_features().get("avx2"))


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{WIDTH}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_VECTOR = _VectorType()


def _operation(result: Any, emit: Callable[..., Any], *arguments: Any) -> Any:
    """numba's pair of signature and code generator. `emit` gets each array as its data pointer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *operands)

    return result(*arguments), generate


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(builder.module.declare_intrinsic(name, fnty=kind), arguments)


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _assemble(builder: Any, scalars: list[Any]) -> Any:
    vector = _UNDEFINED
    for lane, scalar in zip(_LANES, scalars, strict=True):
        vector = builder.insert_element(vector, scalar, lane)
    return vector


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(builder: Any, data: Any, at: Any) -> Any:
        return builder.load(_address(builder, data, at), align=4, typ=_FLOATS)

    return _operation(_VECTOR, emit, array, types.intp)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(builder: Any, data: Any, at: Any, value: Any) -> Any:
        builder.store(value, _address(builder, data, at), align=4)
        return value

    return _operation(_VECTOR, emit, array, types.intp, _VECTOR)


@intrinsic
def gather(_: Any, array: Any, offsets: Any) -> Any:
    """array[offset] for each of the offsets, which are whole numbers."""

    def emit(builder: Any, data: Any, floats: Any) -> Any:
        whole = builder.fptosi(floats, _INTEGERS)
        places = [builder.gep(data, [builder.extract_element(whole, lane)]) for lane in _LANES]
        return _assemble(builder, [builder.load(place, typ=ir.FloatType()) for place in places])

    return _operation(_VECTOR, emit, array, _VECTOR)


@intrinsic
def permute(_: Any, vector: Any, lanes: Any) -> Any:
    """vector[lane] for each of the lanes, which are whole numbers and wrap around."""

    def emit(builder: Any, value: Any, floats: Any) -> Any:
        last = ir.Constant(_INTEGERS, [WIDTH - 1] * WIDTH)
        whole = builder.fptosi(floats, _INTEGERS)
        if _HAS_PERMUTE:
            return _call(builder, "llvm.x86.avx2.permps", _FLOATS, value, whole)
        places = [builder.extract_element(builder.and_(whole, last), lane) for lane in _LANES]
        return _assemble(builder, [builder.extract_element(value, place) for place in places])

    return _operation(_VECTOR, emit, _VECTOR, _VECTOR)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of array[index], without waiting for it."""

    def emit(builder: Any, data: Any, at: Any) -> Any:
        address = builder.bitcast(builder.gep(data, [at]), ir.IntType(8).as_pointer())
        read, keep_close, is_data = _LANES[0], _LANES[3], _LANES[1]
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep_close, is_data)
        return at

    return _operation(types.intp, emit, array, types.intp)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _operation(_VECTOR, lambda builder, x: _assemble(builder, [x] * WIDTH), types.float32)


@intrinsic
def truncate(_: Any, vector: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        return builder.sitofp(builder.fptosi(value, _INTEGERS), _FLOATS)

    return _operation(_VECTOR, emit, _VECTOR)


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _operation(_VECTOR, emit, *[_VECTOR] * 4)


@intrinsic
def smallest(_: Any, vector: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        for reach in (4, 2, 1):
            order = ir.Constant(_INTEGERS, [lane ^ reach for lane in range(WIDTH)])
            other = builder.shuffle_vector(value, _UNDEFINED, order)
            value = builder.select(builder.fcmp_ordered("<", value, other), value, other)
        return builder.extract_element(value, _LANES[0])

    return _operation(types.float32, emit, _VECTOR)


@intrinsic
def any_less(_: Any, left: Any, right: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        lanes = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return _operation(types.boolean, emit, _VECTOR, _VECTOR)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=_FUSE)

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _operation(_VECTOR, emit, _VECTOR, _VECTOR)

    @overload(symbol, jit_options={"forceinline": True})
    def select(left, right):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda left, right: apply(left, right)) if left == right == _VECTOR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
