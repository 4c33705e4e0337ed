"""Copy one row of a structured array to another, in compiled code."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def _copy_record(_: Any, target: Any, source: Any) -> Any:
    """Numba's own assignment copies a row byte by byte, which is slow both to compile and to run."""

    def generate(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        cgutils.raw_memcpy(builder, rows[0], rows[1], context.get_constant(types.intp, 1), source.size, align=8)
        return context.get_dummy_value()

    return (types.none(target, source), generate) if target == source else None


copy_record: Any = _copy_record
