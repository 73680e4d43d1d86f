"""numba's compiler, without the work that kernels do not need.

All of this builds on numba's internals, and only saves time. Where it fails, because they have
changed or a function needs a pass that is left out, numba's own compiler takes over.
"""

from collections import Counter
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

from numba import types
from numba.core import codegen, compiler, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

#: Passes for ``with`` blocks, closures, expressions of whole arrays and `isinstance`.
_IDLE = {"with_lifting", "inline_closure_likes", "nopython_rewrites", "LiteralPropagation"}


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of one function. Callers link it before it is optimised, as they optimise it too."""

    #: The function's name in LLVM, which lowering fills in.
    symbol: str
    is_helper: bool

    def _optimize_final_module(self) -> None:
        function = self.get_function(self.symbol)
        self._finalized = True
        self._get_module_for_linking()  # numba keeps this copy.
        if self.is_helper:
            function.linkage = "available_externally"  # This gets no machine code of its own.
        else:
            # LLVM may then drop the arguments that it never reads. That takes another name, or
            # the kernels that call this one would be linked to it, and not to their own copy.
            function.linkage, function.name = "internal", f"{self.symbol}_own"
            super()._optimize_final_module()


class _Lower(lowering.Lower):  # type: ignore[misc]
    def init(self) -> None:
        super().init()
        if self.context.enable_nrt:
            raise NotImplementedError("These shortcuts would lose count of references.")
        # What only the first block sets, as it does the arguments, needs no place on the stack.
        names = {
            label: [assign.target.name for assign in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        counts = Counter(name for block in names.values() for name in block)
        self._singly_assigned_vars |= {name for name in names[self.firstblk] if counts[name] == 1}

    def delvar(self, name: str) -> None:
        """Do nothing, as there is no reference to give up."""

    def setup_function(self, descriptor: Any) -> None:
        super().setup_function(descriptor)
        self.library.symbol = descriptor.llvm_func_name
        if not self.library.is_helper:  # Inside another kernel, it would crowd the registers.
            self.function.attributes.add("noinline")


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "skbary_lowering"
    lowering_class = _Lower


class _Typing:
    """A typing context that saves numba from resolving and compiling the same thing twice."""

    #: The signatures of operators, for each of which numba would try dozens of templates.
    _known: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if isinstance(function, types.Dispatcher):
            # One helper serves every constant, which LLVM folds once it has inlined the helper.
            args = tuple(types.unliteral(kind) for kind in args)
        key = function, *args
        signature = self._known.get(key) or self._context.resolve_function_type(function, args, kws)
        if getattr(getattr(function, "typing_key", function), "__module__", None) == "_operator":
            self._known[key] = signature
        return signature


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    """Tries the lean way, and then numba's, which also reports the errors in a kernel."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._plain = partial(compiler.Compiler, *args, **kwargs)

    def compile_extra(self, function: Any) -> Any:
        with suppress(Exception):
            return super().compile_extra(function)
        return self._plain().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _Typing(state.typingctx)
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.is_helper = state.flags.no_cpython_wrapper
        state.library.enable_object_caching()
        [manager] = super().define_pipelines()
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in manager.passes
            if step.name() not in _IDLE
        ]
        manager.finalize()
        return [manager]
