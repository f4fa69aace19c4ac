"""Named tuples of arrays, passed to small compiled functions by their address.

numba would take such a tuple apart at each call, into seven values or more for each array, and
that much code is slow to compile.
"""

import hashlib
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_cast, lower_getattr_generic, models, register_model

types: Any = numba.types  # its stubs lack most of it


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        digest = hashlib.sha256(target.name.encode()).hexdigest()[:12]
        super().__init__(f"{target.instance_class.__name__}_{digest}")


class _TupleBytes(ir.ArrayType):  # type: ignore[misc]
    """What a reference points to, which tells it from a function's other pointers."""


@cache
def as_passed(kind: Any) -> Any:
    """The type in which a function receives a value of this one."""
    holds_arrays = isinstance(kind, types.BaseNamedTuple) and any(
        isinstance(as_passed(field), types.Array | _Reference) for field in kind
    )
    return _Reference(kind) if holds_arrays else kind


def mark_unchanging(module: ir.Module) -> None:
    """No store can change a tuple. Once LLVM knows, it takes the reads out of loops."""
    for function in module.functions:
        for argument in function.args:
            if isinstance(target := getattr(argument.type, "pointee", None), _TupleBytes):
                argument.add_attribute("noalias")
                argument.attributes.dereferenceable = target.count
                argument.attributes.align = 8


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        size = cpu_target.target_context.get_abi_sizeof(manager[kind.target].get_value_type())
        super().__init__(manager, kind, _TupleBytes(ir.IntType(8), size).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        fields = kind.target.fields
        return as_passed(kind.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    at = kind.target.fields.index(name)
    whole = builder.bitcast(address, context.get_value_type(kind.target).as_pointer())
    place = cgutils.gep_inbounds(builder, whole, 0, at)
    if isinstance(field := as_passed(kind.target[at]), _Reference):
        return builder.bitcast(place, context.get_value_type(field))
    return builder.load(place)


@lower_cast(types.BaseNamedTuple, _Reference)  # type: ignore[untyped-decorator]
def _address_of(context: Any, builder: Any, _: Any, kind: _Reference, value: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once_value(builder, value), context.get_value_type(kind))
