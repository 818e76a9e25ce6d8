"""``min`` and ``max`` of numbers, in place. Numba compiles a function for each mix of types."""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils, compiler_machinery, ir, ir_utils
from numba.extending import intrinsic


def _extreme(replaces: Any) -> Any:
    def typed(typing: Any, *values: types.Type) -> tuple[Any, Any]:
        kinds = [types.unliteral(each) for each in values]
        result = typing.unify_types(*kinds)

        def lowered(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            compare = context.get_function(replaces, types.boolean(result, result))
            given = zip(cgutils.unpack_tuple(builder, arguments[0]), kinds, strict=True)
            best, *others = (context.cast(builder, value, kind, result) for value, kind in given)
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return result(types.StarArgTuple.from_types(kinds)), lowered

    return intrinsic(typed)


_IN_PLACE = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class ExtremesInPlace(compiler_machinery.FunctionPass):
    _name = "qudit_routing_extremes_in_place"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                callee = ir_utils.guard(ir_utils.get_definition, state.func_ir, call.func)
                is_builtin = isinstance(callee, ir.Global) and callee.value in (min, max)
                if is_builtin and len(call.args) > 1:
                    callee.value = _IN_PLACE[callee.value.__name__]
        return True
