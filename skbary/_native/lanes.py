"""A vector of `LANES` doubles for kernels, with ``+ - * /`` and the functions below.

The kernels' inner loops run over rows of 5 to 500 entries. LLVM's own vectoriser spends most of
such a loop in its scalar remainder, so rows are padded to whole lanes and the vectors are spelled
out. LLVM lowers them to the registers that the processor has.

Positions are flat offsets into C-contiguous arrays, checked only under ``NUMBA_BOUNDSCHECK=1``. A
scalar may stand for either operand of a binary operation. Lanes of 32-bit integers have ``+ -``,
`splat`, `load`, `store`, `minimum`, `maximum`, `if_less` and `least`; beside doubles they become
doubles.
"""

import operator
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from skbary._native.arrays import LANES
from skbary._native.jit import address_of, pointee

_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        super().__init__(f"skbary.lanes({element})")
        self.element = element


_lanes, _int_lanes = _LanesType(types.float64), _LanesType(types.int32)
_VECTORS = {_lanes: _VECTOR, _int_lanes: ir.VectorType(_INT32, LANES)}
register_model(_LanesType)(lambda dmm, kind: models.PrimitiveModel(dmm, kind, _VECTORS[kind]))


def _lanes_for(*kinds: Any) -> Any:
    """Return the lanes that hold values of these kinds, or the entries of an array."""
    if isinstance(kinds[0], types.Array):
        return {types.float64: _lanes, types.int32: _int_lanes}[kinds[0].dtype]
    whole = all(kind == _int_lanes or isinstance(kind, types.Integer) for kind in kinds)
    return _int_lanes if whole else _lanes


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

    def vector(self, arg: int, kind: Any = _lanes) -> Any:
        if self.kinds[arg] == kind:
            return self.values[arg]
        if self.kinds[arg] == _int_lanes:
            return self.builder.sitofp(self.values[arg], _VECTOR)
        return self.repeat(self.cast(arg, kind.element))

    def pair(self, first: int, second: int) -> tuple[Any, Any]:
        kind = _lanes_for(self.kinds[first], self.kinds[second])
        return self.vector(first, kind), self.vector(second, kind)

    def address(self, array: int, offset: Any, count: int = 1) -> Any:
        kind, value = self.kinds[array], self.values[array]
        return address_of(self.context, self.builder, kind, value, offset, count)

    def read(self, address: Any, kind: Any, align: int | None = None) -> Any:
        return self.builder.load(address, align=align, **pointee(typ=kind))

    def slot(self, array: int, at: int) -> Any:
        address = self.address(array, self.cast(at, types.intp), LANES)
        return self.builder.bitcast(address, _VECTORS[_lanes_for(self.kinds[array])].as_pointer())

    def scattered(self) -> list[Any]:
        """Addresses ``table[row + atoms[arc + lane]]``, for arguments in that order."""
        b, row, arc = self.builder, self.cast(1, types.intp), self.cast(3, types.intp)
        kind = self.context.get_data_type(self.kinds[2].dtype)
        atoms = [self.read(self.address(2, b.add(arc, arc.type(k))), kind) for k in range(LANES)]
        return [self.address(0, b.add(row, b.sext(atom, row.type))) for atom in atoms]

    def consecutive(self) -> Any:
        """The address of ``table[row + k]``, for arguments ``table, row, None, arc, k``."""
        offset = self.builder.add(self.cast(1, types.intp), self.cast(4, types.intp))
        return self.builder.bitcast(self.address(0, offset, LANES), _VECTOR.as_pointer())

    def choose(self, comparison: str, then: int = 0, otherwise: int = 1) -> Any:
        (u, v), b = self.pair(0, 1), self.builder
        compare = b.fcmp_ordered if u.type == _VECTOR else b.icmp_signed
        return b.select(compare(comparison, u, v), *self.pair(then, otherwise))

    def reduce(self, name: str, *start: Any) -> Any:
        args, element = [*start, self.values[0]], self.values[0].type.element
        kind = ir.FunctionType(element, [arg.type for arg in args])
        name = f"llvm.vector.reduce.{name}.v{LANES}{element.intrinsic_name}"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        flags = ("reassoc", "nnan", "nsz") if element == _DOUBLE else ()
        return self.builder.call(function, args, fastmath=flags)


def _operation(parameters: str, result: Any) -> Callable[[Callable[[_Emitter], Any]], Any]:
    """Turn a function that emits instructions into one that kernels can call.

    `result` is its type, or gives that from the types of the arguments.
    """

    def define(emit: Callable[[_Emitter], Any]) -> Any:
        def typer(context: Any, *kinds: Any) -> Any:
            kind = result if isinstance(result, types.Type) else result(*kinds)

            def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                value = emit(_Emitter(context, builder, signature, values))
                return context.get_dummy_value() if kind == types.none else value

            return kind(*kinds), lower

        # Under `*kinds`, numba would pack the arguments of each call into a tuple.
        names = ["context", *parameters.split()]
        signature = Signature([Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in names])
        typer.__name__, typer.__signature__ = emit.__name__, signature  # type: ignore[attr-defined]
        return intrinsic(typer)

    return define


@_operation("x", _lanes_for)
def splat(e: _Emitter) -> Any:
    """``splat(x)``: `x` in every lane."""
    return e.vector(0, _lanes_for(*e.kinds))


@_operation("array at", _lanes_for)
def load(e: _Emitter) -> Any:
    """``load(array, at)``: ``array[at : at + LANES]``."""
    return e.read(e.slot(0, 1), _VECTORS[_lanes_for(*e.kinds)], align=4)


@_operation("array at v", types.none)
def store(e: _Emitter) -> None:
    """``store(array, at, v)``: ``array[at : at + LANES] = v``."""
    e.builder.store(e.vector(2, _lanes_for(*e.kinds)), e.slot(0, 1), align=4)


@_operation("table row atoms arc k", _lanes)
def gather(e: _Emitter) -> Any:
    """``gather(table, row, atoms, arc, k)``: ``table[row + atoms[arc : arc + LANES]]``.

    With ``atoms=None``, which stands for all atoms in order, ``load(table, row + k)``.
    """
    if e.kinds[2] == types.none:
        return e.read(e.consecutive(), _VECTOR, align=8)
    out = _VECTOR(None)
    for lane, address in enumerate(e.scattered()):
        out = e.builder.insert_element(out, e.read(address, _DOUBLE), _INT32(lane))
    return out


@_operation("table row atoms arc k v", types.none)
def scatter_add(e: _Emitter) -> None:
    """``scatter_add(table, row, atoms, arc, k, v)``: add `v` to what `gather` would read."""
    b, v = e.builder, e.vector(5)
    if e.kinds[2] == types.none:
        address = e.consecutive()
        b.store(b.fadd(e.read(address, _VECTOR, 8), v, flags=("contract",)), address, align=8)
        return
    for lane, address in enumerate(e.scattered()):
        b.store(b.fadd(e.read(address, _DOUBLE), b.extract_element(v, _INT32(lane))), address)


@_operation("v n fill", _lanes)
def keep(e: _Emitter) -> Any:
    """``keep(v, n, fill)``: the first `n` lanes of `v`, and `fill` in the others."""
    order = ir.VectorType(_INT32, LANES)(list(range(LANES)))
    live = e.builder.icmp_signed("<", order, e.repeat(e.cast(1, types.int32)))
    return e.builder.select(live, e.vector(0), e.vector(2))


@_operation("u v", _lanes_for)
def minimum(e: _Emitter) -> Any:
    """``minimum(u, v)``, lane by lane."""
    return e.choose("<")


@_operation("u v", _lanes_for)
def maximum(e: _Emitter) -> Any:
    """``maximum(u, v)``, lane by lane."""
    return e.choose(">")


@_operation("u v then otherwise", lambda u, v, *outcomes: _lanes_for(*outcomes))
def if_less(e: _Emitter) -> Any:
    """``if_less(u, v, then, otherwise)``, lane by lane."""
    return e.choose("<", 2, 3)


@_operation("v", types.float64)
def total(e: _Emitter) -> Any:
    """``total(v)``: the sum of the lanes."""
    return e.reduce("fadd", _DOUBLE(0.0))


@_operation("v", lambda v: v.element)
def least(e: _Emitter) -> Any:
    """``least(v)``: the smallest lane."""
    return e.reduce("fmin" if e.kinds[0] == _lanes else "smin")


def _define_arithmetic(symbol: Any, for_doubles: str, for_integers: str | None = None) -> None:
    def typer(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            if _lanes in (a, b):
                return _lanes
            return _int_lanes if for_integers and _int_lanes in (a, b) else None

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _Emitter(context, builder, signature, values).pair(0, 1)
        if for_integers and signature.return_type == _int_lanes:
            return getattr(builder, for_integers)(*operands)
        return getattr(builder, for_doubles)(*operands, flags=("contract",))

    type_callable(symbol)(typer)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(symbol, *kinds)(lower)


for _name, *_instructions in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul"),
    ("truediv", "fdiv"),
):
    _define_arithmetic(getattr(operator, _name), *_instructions)
    _define_arithmetic(getattr(operator, "i" + _name), *_instructions)
