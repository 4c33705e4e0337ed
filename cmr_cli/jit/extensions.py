"""Two extensions of numba, for use in compiled code.

``by_reference`` passes a named tuple to helpers by its address. Numba would pass every field of every array in it as a
separate argument. For a plan that is over a hundred arguments in each call, which take long to compile. A reference has
the same fields as the tuple, and is valid until its kernel returns.

``copy_record`` copies one row of a structured array to another.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target}")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> Any:
        return f"to{self.target.instance_class.__name__}", ()


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        """Nothing writes to the tuple, so its fields need not be loaded again after each write to an array."""
        if isinstance(value, ir.Argument):
            value.add_attribute("noalias")
        return value


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, index))
    if context.enable_nrt:
        context.nrt.incref(builder, kind.target[index], value)
    return value


@intrinsic
def _by_reference(_: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), generate


by_reference: Any = _by_reference


@intrinsic
def _copy_record(_: Any, target: Any, source: Any) -> Any:
    """Numba's own assignment copies a row byte by byte, which is slow both to compile and to run."""

    def generate(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        cgutils.raw_memcpy(builder, rows[0], rows[1], context.get_constant(types.intp, 1), source.size, align=8)
        return context.get_dummy_value()

    return (types.none(target, source), generate) if target == source else None


copy_record: Any = _copy_record
