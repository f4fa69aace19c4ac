"""How numba joins small compiled functions into a kernel.

Left to itself, it optimises each function and makes machine code of it, with all that it calls,
once for each level of the call tree and for each literal or narrower type of an argument. Here a
function is typed once, and optimised only as a private part of a kernel. That compiles in a
fraction of the time, and lets LLVM drop the arrays that a function is passed and does not use.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from distplan.physics.references import as_passed, mark_unchanging

types: Any = numba.types  # its stubs lack most of it


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        mark_unchanging(module)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """The kernel that links it does."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WithPrivateParts(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN8distplan"):
                function.linkage = "internal"
        super()._optimize_final_module()


class _RememberingTyper:
    """numba's typing context, which would try every overload anew at each `+` or `==`."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        return _signature(function, tuple(arguments), **keywords)


@cache
def _signature(function: Any, arguments: tuple[Any, ...], /, **keywords: Any) -> Any:
    return cpu_target.typing_context.resolve_function_type(function, arguments, keywords)


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing_context: Any, context: Any, _: Any, *rest: Any) -> None:
        library = _WithPrivateParts(context.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing_context, context, library, *rest)


def register_part(function: Callable[..., Any], is_inlined: bool) -> None:
    """Let compiled code call a function that allocates nothing. Python may still call it too."""

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", is_inlined
        library = _Unoptimised(context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            _RememberingTyper(), context, function, arguments, None, flags, {}, library
        )

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            parameters = inspect.signature(function)
            given = parameters.bind(*arguments, **keywords).args
            passed = tuple(as_passed(_widened(kind)) for kind in given)
            return compiled(passed).signature.replace(pysig=parameters)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = compiled(signature.args)
        context.add_linking_libs([part.library])
        value = context.call_internal(builder, part.fndesc, signature, values)
        if context.enable_nrt:  # the caller will let go of any array in it
            context.nrt.incref(builder, signature.return_type, value)
        return value

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_widened(each) for each in kind])
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind
