"""Lets compiled code reach the PC's memory, and call back into Python, by address."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

# Nothing here allocates, so reference counting would be pure cost.
OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_NOT_FOR_PYTHON: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True}
compiled: Any = numba.njit(**_NOT_FOR_PYTHON)
inlined: Any = numba.njit(forceinline=True, **_NOT_FOR_PYTHON)

_INT = numba.int64


def _reader(bits: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.IntType(bits).as_pointer())
        return builder.zext(builder.load(pointer), ir.IntType(64))

    return intrinsic(lambda context, address: (_INT(_INT), generate))


def _writer(bits: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.IntType(bits).as_pointer())
        builder.store(builder.trunc(arguments[1], ir.IntType(bits)), pointer)
        return context.get_dummy_value()

    return intrinsic(lambda context, address, value: (numba.void(_INT, _INT), generate))


def _generate_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 4)
    return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])


peek8, peek16, peek32 = map(_reader, (8, 16, 32))
poke8, poke16, poke32 = map(_writer, (8, 16, 32))
call: Any = intrinsic(lambda context, function, a, b, c, d: (_INT(*[_INT] * 5), _generate_call))


@inlined
def peek(address: int, size: int) -> int:
    return peek32(address) if size == 4 else peek16(address) if size == 2 else peek8(address)


@inlined
def poke(address: int, size: int, value: int) -> None:
    if size == 4:
        poke32(address, value)
    elif size == 2:
        poke16(address, value)
    else:
        poke8(address, value)
