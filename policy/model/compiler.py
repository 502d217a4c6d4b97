"""The process that turns kernels into machine code. It answers each recipe of jit.py with a line.

numba makes a C function of the kernel, which takes its arguments as Python's own tuple. LLVM then
optimises it with all its parts. The result needs nothing but Python and the C library.
"""

import functools
import gc
import importlib
import operator
import sys
from typing import Any, get_args

import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

from policy.model import jit

# Without numba's runtime a function cannot allocate, and its array views cost no reference counts,
# which would otherwise take most of the time of a single lane.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INT, _LONG, _OBJECT = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
# For each kind of number: its type in C, and its letter in Python's C API.
_NUMBERS = {float: (ir.DoubleType(), "d"), int: (_LONG, "L"), bool: (_INT, "p")}
# numpy's PyArrayObject: Python's header, data, rank, shape, strides, base, dtype and flags.
_HEADER, _SIZES = ir.ArrayType(ir.IntType(8), object.__basicsize__), _LONG.as_pointer()
_NDARRAY = ir.LiteralStructType([_HEADER, _OBJECT, _INT, _SIZES, _SIZES, _OBJECT, _OBJECT, _INT])
_CONTIGUOUS_AND_ALIGNED = _INT(0x101)

_release_lock = types.ExternalFunction("PyEval_SaveThread", types.voidptr())
_take_lock = types.ExternalFunction("PyEval_RestoreThread", types.void(types.voidptr))
_item = types.ExternalFunction("PyTuple_GetItem", types.voidptr(types.voidptr, types.intp))
_raise = types.ExternalFunction("PyErr_SetNone", types.void(types.voidptr))


class _Native(types.Type):
    """One of LLVM's types, for instructions to pass to each other."""

    def __init__(self, llvm_type: ir.Type) -> None:
        self.llvm_type = llvm_type
        super().__init__(name=str(llvm_type))


@extending.register_model(_Native)
class _NativeModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Native) -> None:
        super().__init__(manager, kind, kind.llvm_type)


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, jit.Array):
        return types.Array(numba.from_dtype(kind.dtype), kind.rank, "C")
    if isinstance(kind, ir.Type):
        return _Native(kind)
    return numba.from_dtype(np.dtype(kind)) if kind else types.none


def _declare(emit: jit.Function) -> None:
    """Lets compiled code call an instruction, or use the operator that it is named after."""
    _, *wanted, result = map(jit.kind_of, emit.__annotations__.values())
    wanted, name = [*map(_numba_type, wanted)], getattr(operator, emit.__name__, emit)
    given = [kind if isinstance(kind, _Native) else types.Any for kind in wanted]

    @functools.wraps(functools.partial(emit, None))  # for the names of its parameters
    def typed(*kinds: Any) -> Any:
        fits = all(own in (kind, types.Any) for own, kind in zip(given, kinds, strict=True))
        return _numba_type(result) if fits else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, own)
            for value, kind, own in zip(values, signature.args, wanted, strict=True)
        ]
        return emit(builder, *operands)

    extending.type_callable(name)(lambda _: typed)
    extending.lower_builtin(name, *given)(generate)


def _c(builder: Any, name: str, result: Any, *arguments: Any, fixed: int | None = None) -> Any:
    """Calls Python's C API. `fixed` counts the named parameters of a variadic function."""
    kind = ir.FunctionType(result, [each.type for each in arguments[:fixed]], fixed is not None)
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


def _slot(builder: Any, value: Any) -> Any:
    with builder.goto_entry_block():
        slot = builder.alloca(value.type)
    builder.store(value, slot)
    return slot


def _text(builder: Any, text: str) -> Any:
    data = bytearray(f"{text}\0".encode())
    return builder.bitcast(_slot(builder, ir.ArrayType(ir.IntType(8), len(data))(data)), _OBJECT)


def _array(context: Any, builder: Any, kind: Any, given: Any, dtype: Any) -> tuple[Any, Any]:
    """numba's array for a numpy array, and whether that is of the right kind."""
    fields = builder.load(builder.bitcast(given, _NDARRAY.as_pointer()))
    data, rank, sizes, _, _, own, flags = (builder.extract_value(fields, n) for n in range(1, 8))
    flags = builder.and_(flags, _CONTIGUOUS_AND_ALIGNED)
    fits = ir.IntType(1)(1)
    for pair in (rank, _INT(kind.ndim)), (own, dtype), (flags, _CONTIGUOUS_AND_ALIGNED):
        fits = builder.and_(fits, builder.icmp_unsigned("==", *pair))
    array = context.make_array(kind)(context, builder)
    with builder.if_then(fits):
        shape = [builder.load(builder.gep(sizes, [_INT(n)])) for n in range(kind.ndim)]
        strides = [_LONG(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for size in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        array.data, array.itemsize = builder.bitcast(data, array.data.type), strides[-1]
        array.shape, array.strides = (cgutils.pack_array(builder, n) for n in (shape, strides))
        array.nitems = functools.reduce(builder.mul, shape)
    return array._getvalue(), fits


def _entrance(name: str, kinds: list[Any]) -> Any:
    """From Python's arguments to whether they are right, and their values.

    `expected` holds the dtype of each argument, then the class of arrays, then the error to raise.
    """
    values_type = types.Tuple([*map(_numba_type, kinds)])
    result_type = types.Tuple([types.boolean, values_type])

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        def expected(place: int) -> Any:
            return _c(builder, "PyTuple_GetItem", _OBJECT, given[1], _LONG(place))

        letters, slots, targets, ndarray = "", [], [], expected(len(kinds))
        for kind in kinds:
            c_type, letter = _NUMBERS.get(kind, (_OBJECT, "O!" if kind else "O"))
            letters += letter
            slots.append(_slot(builder, c_type(None)))
            targets += [ndarray, slots[-1]] if letter == "O!" else slots[-1:]
        form = _text(builder, f"{letters}:{name}")
        parsed = _c(builder, "PyArg_ParseTuple", _INT, given[0], form, *targets, fixed=2)
        result = _slot(builder, context.get_value_type(result_type)(None))
        with builder.if_then(builder.trunc(parsed, ir.IntType(1))):
            values, all_fit = [*map(builder.load, slots)], ir.IntType(1)(1)
            for n, kind in enumerate(values_type):
                if isinstance(kind, types.Array):
                    values[n], fits = _array(context, builder, kind, values[n], expected(n))
                    all_fit = builder.and_(all_fit, fits)
                elif kind == types.boolean:
                    values[n] = builder.trunc(values[n], ir.IntType(1))
            with builder.if_then(builder.not_(all_fit)):
                _c(builder, "PyErr_SetNone", ir.VoidType(), expected(len(kinds) + 1))
            both = all_fit, context.make_tuple(builder, values_type, values)
            builder.store(context.make_tuple(builder, result_type, both), result)
        return builder.load(result)

    signature = result_type(types.voidptr, types.voidptr)
    return extending.intrinsic(lambda _, arguments, expected: (signature, generate))


def _exit(result: Any) -> Any:
    """From the result to the address of a Python object."""
    kinds = get_args(result) or ([result] if result else [])
    own = [*map(_numba_type, kinds)]
    result_type = types.Tuple(own) if get_args(result) else _numba_type(result)

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        letters, values = "", []
        for n, kind in enumerate(kinds):
            value = builder.extract_value(given[0], n) if get_args(result) else given[0]
            if kind is bool:
                value = _c(builder, "PyBool_FromLong", _OBJECT, builder.zext(value, _LONG))
            letters += "N" if kind is bool else _NUMBERS[kind][1]
            values.append(value)
        made = _c(builder, "Py_BuildValue", _OBJECT, _text(builder, letters), *values, fixed=1)
        return builder.ptrtoint(made, _LONG)

    signature = types.intp(result_type)
    return extending.intrinsic(lambda _, value: (signature, generate))


def machine_code(kernel: jit.Kernel, whole: bool) -> bytes:
    while jit.PARTS:
        part, liberties = jit.PARTS.pop()
        options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": liberties}
        extending.register_jitable(**options, **_OPTIONS)(part)
    while jit.INSTRUCTIONS:
        _declare(jit.INSTRUCTIONS.pop())
    kinds = [k if whole or n != kernel.optional else None for n, k in enumerate(kernel.kinds)]
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": kernel.liberties}
    function = numba.njit(**options, **_OPTIONS)(kernel.function)
    enter, leave = _entrance(kernel.function.__name__, kinds), _exit(kernel.result)
    place_of_error = len(kinds) + 2

    def call(arguments: Any, expected: Any) -> int:
        are_right, values = enter(arguments, expected)
        if not are_right:
            return 0
        thread = _release_lock()
        try:
            result = function(*values)
        except Exception:  # which one, compiled code cannot tell
            _take_lock(thread)
            _raise(_item(expected, place_of_error))
            return 0
        _take_lock(thread)
        return leave(result)

    made = numba.cfunc(types.intp(types.voidptr, types.voidptr), **_OPTIONS)(call)
    # As one function, in which LLVM sees that numba's way out for errors is never taken.
    module = binding.parse_assembly(made.inspect_llvm().replace("noinline", "alwaysinline"))
    for each in (*module.functions, *module.global_variables):
        if each.name == made.native_name:
            each.name = kernel.recipe(whole)
        elif not each.is_declaration:
            each.linkage = "internal"
            if each.is_function:
                each.add_function_attribute("alwaysinline")
    machine = jit.target_machine()
    builder = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    if any(each.name.startswith(("numba_", "NRT_")) for each in module.functions):
        raise TypeError("a kernel must not be able to raise an error")
    return bytes(machine.emit_object(module))


def main() -> None:
    gc.set_threshold(200_000)  # searching the compiler's objects would take a tenth of its time
    for line in sys.stdin:
        module, name, whole, _ = (recipe := line.strip()).split(":")
        kernel = getattr(importlib.import_module(module), name)
        if kernel.recipe(whole == "1") != recipe:
            sys.exit(f"{module} has changed since this program was started")
        print(f"\n{recipe}{machine_code(kernel, whole == '1').hex()}", flush=True)


if __name__ == "__main__":
    main()
