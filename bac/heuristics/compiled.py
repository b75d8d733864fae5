"""How the search's inner functions are compiled, and how they share its many arrays."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_jitable,
    register_model,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Add a version once the heuristic's tests pass on it. The others only take longer to compile.
if numba.version_info.short in {(0, 62), (0, 68)}:
    from bac.runtime.compact_compiler import CompactCompiler

    _OPTIONS["pipeline_class"] = CompactCompiler


def routine(function: Function) -> Function:
    """A function for kernels to call. It cannot allocate, and so counts no references."""
    # Left unset, `forceinline` would be inherited from the first caller.
    return register_jitable(forceinline=False, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A `routine` that is too short to be worth a call, or is called from one place."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        fields = manager[reference.target].get_value_type()
        super().__init__(manager, reference, fields.as_pointer())


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))


@intrinsic
def by_reference(_: Any, fields: Any) -> Any:
    """A pointer to a named tuple, with the same attributes, for routines only.

    Numba passes a tuple as all its fields, seven words an array, which makes both calls and
    compilation slow. The pointer is valid until the kernel that took it returns.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), generate


@intrinsic
def assign(_: Any, target: Any, source: Any) -> Any:
    """Copy one record to another. Numba's own assignment does so a byte at a time."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = context.get_constant(types.intp, target.size)
        cgutils.raw_memmove(builder, arguments[0], arguments[1], size, 1)
        return context.get_dummy_value()

    return types.none(target, target), generate
