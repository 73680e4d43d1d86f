"""Shorter LLVM code for arguments and entries of arrays, since compiling takes time by the line.

numba copies an array's whole record through the stack at each use, and leaves it to LLVM to undo
that. These shortcuts hold only for code that counts no references.
"""

from collections import Counter
from functools import partial, reduce
from typing import Any

from numba import types
from numba.core import cgutils, ir, lowering, pythonapi, typed_passes
from numba.core.compiler_machinery import register_pass


class _Arguments(pythonapi.PythonAPI):  # type: ignore[misc]
    """Reads arrays and tuples in place and unchecked: their types have chosen the kernel."""

    def to_native_value(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return pythonapi.NativeValue(self._array(kind, value))
        if not isinstance(kind, types.BaseTuple):
            return super().to_native_value(kind, value)
        items = [self.to_native_value(k, self.tuple_getitem(value, i)) for i, k in enumerate(kind)]
        record = self.context.make_tuple(self.builder, kind, [item.value for item in items])
        failed = reduce(self.builder.or_, [item.is_error for item in items], cgutils.false_bit)
        return pythonapi.NativeValue(record, is_error=failed)

    def _array(self, kind: Any, value: Any) -> Any:
        builder, array = self.builder, self.context.make_array(kind)(self.context, self.builder)

        def field(position: int, pointer: Any) -> Any:
            """Read one of ``data, nd, dimensions, strides``, which NumPy's ABI keeps in place."""
            offset = object.__basicsize__ + position * tuple.__itemsize__
            return builder.load(cgutils.pointer_add(builder, value, offset, pointer.as_pointer()))

        sizes = array.shape.type.as_pointer()
        array.data = field(0, array.data.type)
        array.shape, array.strides = builder.load(field(2, sizes)), builder.load(field(3, sizes))
        shape = cgutils.unpack_tuple(builder, array.shape)
        array.nitems = reduce(builder.mul, shape, cgutils.intp_t(1))
        itemsize = self.context.get_abi_sizeof(self.context.get_data_type(kind.dtype))
        array.itemsize = cgutils.intp_t(itemsize)
        return array._getvalue()


class _Lower(lowering.Lower):  # type: ignore[misc]
    def init(self) -> None:
        super().init()
        if self.context.enable_nrt:
            raise NotImplementedError("These shortcuts would lose count of references.")
        self.library.symbol = self.fndesc.llvm_func_name
        self.context.get_python_api = partial(_Arguments, self.context)
        # What only the first block sets, as it does the arguments, needs no place on the stack.
        names = {
            label: [assign.target.name for assign in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        counts = Counter(name for block in names.values() for name in block)
        self._singly_assigned_vars |= {name for name in names[self.firstblk] if counts[name] == 1}

    def setup_function(self, descriptor: Any) -> None:
        super().setup_function(descriptor)
        if not self.library.is_helper:  # Inside another kernel, it would crowd the registers.
            self.function.attributes.add("noinline")

    def delvar(self, name: str) -> None:
        """Do nothing, as there is no reference to give up."""

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._entry(array.name, index.name)) is None:
            return super().lower_getitem(kind, expr, array, index, signature)
        entry = self.builder.load(address)
        return self.context.cast(self.builder, entry, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._entry(array.name, index.name)) is None:
            return super().lower_setitem(array, index, value, signature)
        kinds = self.typeof(value.name), self.typeof(array.name).dtype
        self.builder.store(
            self.context.cast(self.builder, self.loadvar(value.name), *kinds), address
        )

    def _entry(self, array: str, index: str) -> Any:
        """Emit the address of ``array[index]``, if that is one number and needs no check."""
        context, builder, kind, by = self.context, self.builder, *map(self.typeof, (array, index))
        axes = list(by) if isinstance(by, types.BaseTuple) else [by]
        if context.enable_boundscheck or not (isinstance(kind, types.Array) and kind.aligned):
            return None
        is_entry = len(axes) == kind.ndim and set(axes) <= types.signed_domain
        if not (is_entry and isinstance(kind.dtype, types.Number)):
            return None
        value = self.loadvar(index)
        at = cgutils.unpack_tuple(builder, value) if isinstance(by, types.BaseTuple) else [value]
        at = [context.cast(builder, *pair, types.intp) for pair in zip(at, axes, strict=True)]
        field = partial(context.data_model_manager[kind].get, builder, self.loadvar(array))
        shape, strides = (cgutils.unpack_tuple(builder, field(f)) for f in ("shape", "strides"))
        return cgutils.get_item_pointer2(
            context, builder, field("data"), shape, strides, kind.layout, at, wraparound=True
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "skbary_lowering"
    lowering_class = _Lower
