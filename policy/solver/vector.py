"""Eight single-precision numbers as one value in compiled code.

The backup's loops are too short and indirect for the compiler to vectorise, so it is written with
these. LLVM turns them into whatever the processor has. Arrays are indexed flat and unchecked.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_LANES = [ir.Constant(ir.IntType(32), lane) for lane in range(WIDTH)]
_UNDEFINED = ir.Constant(_FLOATS, ir.Undefined)
_FUSE = ("contract",)
_HAS_PERMUTE = not config.CPU_NAME and bool(binding.get_host_cpu_features().get("avx2"))


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


Vector: Any = _VectorType(f"float32x{WIDTH}")  # exists only inside compiled functions


def _instruction(emit: Callable[..., Any]) -> Any:
    """An intrinsic of the annotated types. `emit` gets a builder, and each array as its data."""
    _, *kinds, result = emit.__annotations__.values()

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if kinds[0] is types.Array:
            array = context.make_array(signature.args[0])(context, builder, values[0])
            values = array.data, *values[1:]
        return emit(builder, *values)

    @wraps(emit)
    def typed(_: Any, first: Any, *others: Any) -> Any:
        return result(first if kinds[0] is types.Array else kinds[0], *kinds[1:]), generate

    return intrinsic(typed)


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


@_instruction
def load(builder: Any, array: types.Array, index: types.intp) -> Vector:
    return builder.load(_address(builder, array, index), align=4, typ=_FLOATS)


@_instruction
def store(builder: Any, array: types.Array, index: types.intp, vector: Vector) -> Vector:
    builder.store(vector, _address(builder, array, index), align=4)
    return vector


@_instruction
def gather(builder: Any, array: types.Array, offsets: Vector) -> Vector:
    """array[offset] for each of the offsets, which are whole numbers."""
    whole = builder.fptosi(offsets, _INTEGERS)
    places = [builder.gep(array, [builder.extract_element(whole, lane)]) for lane in _LANES]
    return _assemble(builder, [builder.load(place, typ=ir.FloatType()) for place in places])


@_instruction
def permute(builder: Any, vector: Vector, lanes: Vector) -> Vector:
    """vector[lane] for each of the lanes, which are whole numbers and wrap around."""
    last, whole = ir.Constant(_INTEGERS, [WIDTH - 1] * WIDTH), builder.fptosi(lanes, _INTEGERS)
    if _HAS_PERMUTE:
        return _call(builder, "llvm.x86.avx2.permps", _FLOATS, vector, whole)
    places = [builder.extract_element(builder.and_(whole, last), lane) for lane in _LANES]
    return _assemble(builder, [builder.extract_element(vector, place) for place in places])


@_instruction
def prefetch(builder: Any, array: types.Array, index: types.intp) -> types.intp:
    """Ask for the cache line of array[index], without waiting for it."""
    address = builder.bitcast(builder.gep(array, [index]), ir.IntType(8).as_pointer())
    read, keep_close, is_data = _LANES[0], _LANES[3], _LANES[1]
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep_close, is_data)
    return index


@_instruction
def spread(builder: Any, number: types.float32) -> Vector:
    """The same number in every lane."""
    return _assemble(builder, [number] * WIDTH)


@_instruction
def truncate(builder: Any, vector: Vector) -> Vector:
    return builder.sitofp(builder.fptosi(vector, _INTEGERS), _FLOATS)


@_instruction
def where_less(builder: Any, left: Vector, right: Vector, yes: Vector, no: Vector) -> Vector:
    return builder.select(builder.fcmp_ordered("<", left, right), yes, no)


@_instruction
def smallest(builder: Any, vector: Vector) -> types.float32:
    for reach in (4, 2, 1):
        order = ir.Constant(_INTEGERS, [lane ^ reach for lane in range(WIDTH)])
        other = builder.shuffle_vector(vector, _UNDEFINED, order)
        vector = builder.select(builder.fcmp_ordered("<", vector, other), vector, other)
    return builder.extract_element(vector, _LANES[0])


@_instruction
def any_less(builder: Any, left: Vector, right: Vector) -> types.boolean:
    lanes = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", lanes, lanes.type(0))


def _define(symbol: Callable[..., Any], name: str) -> None:
    @_instruction
    def apply(builder: Any, left: Vector, right: Vector) -> Vector:
        return getattr(builder, name)(left, right, flags=_FUSE)

    @overload(symbol, jit_options={"forceinline": True})
    def select(left, right):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda left, right: apply(left, right)) if left == right == Vector else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
