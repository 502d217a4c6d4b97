"""Eight single-precision numbers as one value in compiled code.

The backup's loops are too short and indirect for the compiler to vectorise, so it is written with
these. LLVM turns them into whatever the processor has. Arrays are indexed flat and unchecked.
"""

from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from policy.model.code_cache import processor
from policy.model.jit import instruction

WIDTH = 8

Singles = NDArray[np.float32]

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_LANES = [ir.Constant(ir.IntType(32), lane) for lane in range(WIDTH)]
_UNDEFINED = ir.Constant(_FLOATS, ir.Undefined)
_FUSE = ("contract",)

Vector = Annotated[Any, _FLOATS]  # exists only inside compiled functions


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


@instruction
def load(builder: Any, array: Singles, index: int) -> Vector:
    return builder.load(_address(builder, array, index), align=4, typ=_FLOATS)


@instruction
def store(builder: Any, array: Singles, index: int, vector: Vector) -> Vector:
    builder.store(vector, _address(builder, array, index), align=4)
    return vector


@instruction
def gather(builder: Any, array: Singles, offsets: Vector) -> Vector:
    """array[offset] for each of the offsets, which are whole numbers."""
    whole = builder.fptosi(offsets, _INTEGERS)
    places = [builder.gep(array, [builder.extract_element(whole, lane)]) for lane in _LANES]
    return _assemble(builder, [builder.load(place, typ=ir.FloatType()) for place in places])


@instruction
def permute(builder: Any, vector: Vector, lanes: Vector) -> Vector:
    """vector[lane] for each of the lanes, which are whole numbers and wrap around."""
    last, whole = ir.Constant(_INTEGERS, [WIDTH - 1] * WIDTH), builder.fptosi(lanes, _INTEGERS)
    if "+avx2" in processor()[1]:
        return _call(builder, "llvm.x86.avx2.permps", _FLOATS, vector, whole)
    places = [builder.extract_element(builder.and_(whole, last), lane) for lane in _LANES]
    return _assemble(builder, [builder.extract_element(vector, place) for place in places])


@instruction
def prefetch(builder: Any, array: Singles, index: int) -> int:
    """Ask for the cache line of array[index], without waiting for it."""
    address = builder.bitcast(builder.gep(array, [index]), ir.IntType(8).as_pointer())
    read, keep_close, is_data = _LANES[0], _LANES[3], _LANES[1]
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep_close, is_data)
    return index


@instruction
def spread(builder: Any, number: np.float32) -> Vector:
    """The same number in every lane."""
    return _assemble(builder, [number] * WIDTH)


@instruction
def truncate(builder: Any, vector: Vector) -> Vector:
    return builder.sitofp(builder.fptosi(vector, _INTEGERS), _FLOATS)


@instruction
def where_less(builder: Any, left: Vector, right: Vector, yes: Vector, no: Vector) -> Vector:
    return builder.select(builder.fcmp_ordered("<", left, right), yes, no)


@instruction
def smallest(builder: Any, vector: Vector) -> np.float32:
    for reach in (4, 2, 1):
        order = ir.Constant(_INTEGERS, [lane ^ reach for lane in range(WIDTH)])
        other = builder.shuffle_vector(vector, _UNDEFINED, order)
        vector = builder.select(builder.fcmp_ordered("<", vector, other), vector, other)
    return builder.extract_element(vector, _LANES[0])


@instruction
def any_less(builder: Any, left: Vector, right: Vector) -> bool:
    lanes = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", lanes, lanes.type(0))


@instruction
def add(builder: Any, left: Vector, right: Vector) -> Vector:
    return builder.fadd(left, right, flags=_FUSE)


@instruction
def sub(builder: Any, left: Vector, right: Vector) -> Vector:
    return builder.fsub(left, right, flags=_FUSE)


@instruction
def mul(builder: Any, left: Vector, right: Vector) -> Vector:
    return builder.fmul(left, right, flags=_FUSE)
