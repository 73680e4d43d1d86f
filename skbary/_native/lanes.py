"""A vector of `LANES` doubles for kernels, with ``+ - * /`` and the functions below.

The kernels' inner loops run over rows of 5 to 500 entries. LLVM's own vectoriser spends most of
such a loop in its scalar remainder, so rows are padded to whole lanes and the vectors are spelled
out. LLVM lowers them to the registers that the processor has.

Positions are flat offsets into C-contiguous arrays and are not checked. A scalar may stand for
either operand of a binary operation.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from skbary._native.arrays import LANES

_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("skbary.lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


class _Emitter:
    """Writes LLVM instructions for the arguments of one call."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.values = signature.args, values

    def cast(self, arg: int, kind: Any) -> Any:
        return self.context.cast(self.builder, self.values[arg], self.kinds[arg], kind)

    def repeat(self, scalar: Any) -> Any:
        blank = ir.Constant(ir.VectorType(scalar.type, LANES), None)
        first = self.builder.insert_element(blank, scalar, _INT32(0))
        return self.builder.shuffle_vector(first, blank, ir.VectorType(_INT32, LANES)(None))

    def vector(self, arg: int) -> Any:
        if self.kinds[arg] == _lanes:
            return self.values[arg]
        return self.repeat(self.cast(arg, types.float64))

    def address(self, array: int, offset: Any) -> Any:
        struct = self.context.make_array(self.kinds[array])
        return self.builder.gep(
            struct(self.context, self.builder, self.values[array]).data, [offset]
        )

    def slot(self, array: int, at: int) -> Any:
        address = self.address(array, self.cast(at, types.intp))
        return self.builder.bitcast(address, _VECTOR.as_pointer())

    def scattered(self) -> list[Any]:
        """Addresses ``table[row + atoms[arc + lane]]``, for arguments in that order."""
        b, row, arc = self.builder, self.cast(1, types.intp), self.cast(3, types.intp)
        atoms = [b.load(self.address(2, b.add(arc, arc.type(lane)))) for lane in range(LANES)]
        return [self.address(0, b.add(row, b.sext(atom, row.type))) for atom in atoms]

    def consecutive(self) -> Any:
        """The address of ``table[row + k]``, for arguments ``table, row, None, arc, k``."""
        offset = self.builder.add(self.cast(1, types.intp), self.cast(4, types.intp))
        return self.builder.bitcast(self.address(0, offset), _VECTOR.as_pointer())

    def choose(self, comparison: str) -> Any:
        a, b = self.vector(0), self.vector(1)
        return self.builder.select(self.builder.fcmp_ordered(comparison, a, b), a, b)

    def reduce(self, name: str, *start: Any) -> Any:
        args = [*start, self.vector(0)]
        kind = ir.FunctionType(_DOUBLE, [arg.type for arg in args])
        name = f"llvm.vector.reduce.{name}.v{LANES}f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, args, fastmath=("reassoc", "nnan", "nsz"))


def _operation(result: Any) -> Callable[[Callable[[_Emitter], Any]], Any]:
    """Turn a function that emits instructions into one that kernels can call."""

    def define(emit: Callable[[_Emitter], Any]) -> Any:
        def typer(context: Any, *kinds: Any) -> Any:
            def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                unpacked = cgutils.unpack_tuple(builder, values[0])
                value = emit(_Emitter(context, builder, result(*kinds), unpacked))
                return context.get_dummy_value() if result == types.none else value

            return result(types.StarArgTuple.from_types(kinds)), lower

        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


@_operation(_lanes)
def splat(e: _Emitter) -> Any:
    """``splat(x)``: `x` in every lane."""
    return e.vector(0)


@_operation(_lanes)
def load(e: _Emitter) -> Any:
    """``load(array, at)``: ``array[at : at + LANES]``."""
    return e.builder.load(e.slot(0, 1), align=8)


@_operation(types.none)
def store(e: _Emitter) -> None:
    """``store(array, at, v)``: ``array[at : at + LANES] = v``."""
    e.builder.store(e.vector(2), e.slot(0, 1), align=8)


@_operation(_lanes)
def gather(e: _Emitter) -> Any:
    """``gather(table, row, atoms, arc, k)``: ``table[row + atoms[arc : arc + LANES]]``.

    With ``atoms=None``, which stands for all atoms in order, ``load(table, row + k)``.
    """
    if e.kinds[2] == types.none:
        return e.builder.load(e.consecutive(), align=8)
    out = _VECTOR(None)
    for lane, address in enumerate(e.scattered()):
        out = e.builder.insert_element(out, e.builder.load(address), _INT32(lane))
    return out


@_operation(types.none)
def scatter_add(e: _Emitter) -> None:
    """``scatter_add(table, row, atoms, arc, k, v)``: add `v` to what `gather` would read."""
    b, v = e.builder, e.vector(5)
    if e.kinds[2] == types.none:
        address = e.consecutive()
        b.store(b.fadd(b.load(address, align=8), v, flags=("contract",)), address, align=8)
        return
    for lane, address in enumerate(e.scattered()):
        b.store(b.fadd(b.load(address), b.extract_element(v, _INT32(lane))), address)


@_operation(_lanes)
def keep(e: _Emitter) -> Any:
    """``keep(v, n, fill)``: the first `n` lanes of `v`, and `fill` in the others."""
    order = ir.VectorType(_INT32, LANES)(list(range(LANES)))
    live = e.builder.icmp_signed("<", order, e.repeat(e.cast(1, types.int32)))
    return e.builder.select(live, e.vector(0), e.vector(2))


@_operation(_lanes)
def minimum(e: _Emitter) -> Any:
    """``minimum(u, v)``, lane by lane."""
    return e.choose("<")


@_operation(_lanes)
def maximum(e: _Emitter) -> Any:
    """``maximum(u, v)``, lane by lane."""
    return e.choose(">")


@_operation(_lanes)
def if_less(e: _Emitter) -> Any:
    """``if_less(u, v, then, otherwise)``, lane by lane."""
    less = e.builder.fcmp_ordered("<", e.vector(0), e.vector(1))
    return e.builder.select(less, e.vector(2), e.vector(3))


@_operation(types.float64)
def total(e: _Emitter) -> Any:
    """``total(v)``: the sum of the lanes."""
    return e.reduce("fadd", _DOUBLE(0.0))


@_operation(types.float64)
def least(e: _Emitter) -> Any:
    """``least(v)``: the smallest lane."""
    return e.reduce("fmin")


def _define_arithmetic(symbol: Any, instruction: str) -> None:
    def typer(context: Any) -> Any:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        e = _Emitter(context, builder, signature, values)
        return getattr(builder, instruction)(e.vector(0), e.vector(1), flags=("contract",))

    type_callable(symbol)(typer)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType):
        lower_builtin(symbol, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, "i" + _name), _instruction)
