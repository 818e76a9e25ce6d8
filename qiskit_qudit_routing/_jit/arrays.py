"""The arrays that kernels work on: their record types, and how they are passed and indexed."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)

from .compiler import IS_INTERPRETED, ConstantPointer


def record_type(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# Passes a named tuple of arrays from kernel to kernel as one pointer.
#
# Numba passes such a tuple by value, seven words per array. For the search's small functions that
# takes longer than their work, and much of the time to compile them.


class Reference(types.Type):
    def __init__(self, bundle: types.NamedTuple, as_in_c: bool) -> None:
        self.bundle, self.as_in_c = bundle, as_in_c
        super().__init__(f"Reference({bundle}, {as_in_c})")

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return f"ReferenceTo{self.bundle.instance_class.__name__}", ()


@register_model(Reference)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = ConstantPointer(manager.lookup(reference.bundle).get_value_type())
        super().__init__(manager, reference, pointer)


def _store(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    return cgutils.alloca_once_value(builder, args[0])


@intrinsic
def _by_reference(_: Any, bundle: types.NamedTuple) -> tuple[Any, Any]:
    return Reference(bundle, as_in_c=False)(bundle), _store


@intrinsic
def _as_c_arrays(_: Any, bundle: types.NamedTuple) -> tuple[Any, Any]:
    return Reference(bundle, as_in_c=True)(bundle), _store


by_reference: Any = (lambda bundle: bundle) if IS_INTERPRETED else _by_reference
"""Takes a bundle, and gives a stand-in with the same fields until the calling kernel returns."""

as_c_arrays: Any = by_reference if IS_INTERPRETED else _as_c_arrays
"""The same, and faster, for arrays that are only indexed by whole numbers, 0 or more."""


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, field: str) -> types.Type:  # type: ignore[override]
        member = reference.bundle[reference.bundle.fields.index(field)]
        is_contiguous = isinstance(member, types.Array) and member.layout == "C"
        return CArray(member) if reference.as_in_c and is_contiguous else member


@lower_getattr_generic(Reference)
def _load_field(
    context: Any, builder: ir.IRBuilder, reference: Reference, pointer: ir.Value, field: str
) -> ir.Value:
    place = cgutils.gep_inbounds(builder, pointer, 0, reference.bundle.fields.index(field))
    return builder.load(place)


# Arrays that are indexed as in C, where a negative index does not count from the end.
#
# Numba's general indexing is most of the code in a kernel that reads many small records, and so
# most of the time to compile it.


class CArray(types.Array):
    def __init__(self, array: types.Array) -> None:
        super().__init__(array.dtype, array.ndim, "C", name=f"CArray({array})")


register_model(CArray)(models.ArrayModel)


def _address(context: Any, builder: ir.IRBuilder, kinds: Any, values: Any) -> ir.Value:
    (table, index_type), (array, index) = kinds[:2], values[:2]
    model = context.data_model_manager[table]
    if isinstance(index_type, types.Integer):
        parts = [(index, index_type)]
    else:
        parts = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    if len(parts) != table.ndim:
        raise TypeError(f"{table} takes one index for each dimension")
    offset, *rest = (context.cast(builder, part, kind, types.intp) for part, kind in parts)
    for axis, part in enumerate(rest, 1):
        length = builder.extract_value(array, [model.get_field_position("shape"), axis])
        offset = builder.add(builder.mul(offset, length), part)
    return builder.gep(model.get(builder, array, "data"), [offset], inbounds=True)


@lower_builtin(operator.getitem, CArray, types.Integer)
@lower_builtin(operator.getitem, CArray, types.BaseTuple)
def _get_item(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    address = _address(context, builder, signature.args, args)
    return context.unpack_value(builder, signature.args[0].dtype, address)


@lower_builtin(operator.setitem, CArray, types.Any, types.Any)
def _set_item(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    dtype, address = signature.args[0].dtype, _address(context, builder, signature.args, args)
    value = context.cast(builder, args[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, value, address)
    return context.get_dummy_value()
