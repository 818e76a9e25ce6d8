"""The decorators that compile kernels, and their inner functions as far as LLVM's own form."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import codegen, compiler, compiler_lock, event, typed_passes, untyped_passes

from .cache import KernelCache, cached_files
from .extremes import ExtremesInPlace
from .garbage import without_garbage_collection
from .interpreted import interpreted
from .interrupts import keeping_interrupts
from .notice import CompileNotice, give_notice

# Compiles a kernel's inner functions only as far as LLVM's intermediate form.
#
# Left alone, Numba optimises each function with all that it calls, and makes machine code of it. A
# kernel eight calls deep then has its leaves optimised eight times, and only the last result runs.

_NEEDLESS_PASSES = (untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites)


class ConstantPointer(ir.types._TypedPointerType):
    """Points at what no function changes, so that LLVM may keep what it has read there."""


class _Fragment(codegen.JITCodeLibrary):
    """Code that is only ever linked into a kernel, which optimises it."""

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            for argument in function.args:
                if isinstance(argument.type, ConstantPointer):
                    argument.add_attribute("noalias")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # type: ignore[attr-defined]

    def finalize(self) -> None:
        """Numba would copy all that it calls into it, and so again at every level of calls."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """With all that it calls. The linker drops what is not yet called, so callers go first."""
        module = self._final_module.clone()
        for library in reversed([*self._callees_first({})][:-1]):
            is_fragment = isinstance(library, _Fragment)
            part = library._final_module if is_fragment else library._get_module_for_linking()
            module.link_in(part, preserve=True)
        return module

    def _callees_first(self, found: dict[Any, None]) -> dict[Any, None]:
        for library in self._linking_libraries:
            if library not in found and isinstance(library, _Fragment):
                library._callees_first(found)
            found.setdefault(library)
        found.setdefault(self)
        return found

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """Numba asks this to patch the machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda *_: None)


class KernelCompiler(compiler.Compiler):
    """Leaves out the passes for closures and for arithmetic on whole arrays: kernels have none."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _NEEDLESS_PASSES]
        pipeline.add_pass_after(ExtremesInPlace, untyped_passes.InlineInlinables)
        pipeline.finalize()
        return [pipeline]


class FragmentCompiler(KernelCompiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Fragment(target.codegen(), "fragment"), *rest)


# The decorators that compile kernels.


Function = TypeVar("Function", bound=Callable[..., Any])

# Callers allocate every array, so the kernels need no reference counts; keeping those would cost
# an atomic operation per array per call.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_INNER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": FragmentCompiler}

IS_INTERPRETED = bool(getattr(numba.config, "DISABLE_JIT", False))

KERNELS: list[Any] = []
"""Those of the modules that have been imported."""

event.register("numba:compile", CompileNotice())


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call, once for all widths of its numbers."""
    if IS_INTERPRETED:
        return function
    compiled: Any = numba.njit(**_INNER_OPTIONS)(function)
    resolve = compiled.get_call_template
    # Left alone, Numba compiles again for each integer width and each constant argument.
    compiled.get_call_template = lambda args, keywords: resolve(tuple(map(_widen, args)), keywords)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """For a function with one caller. LLVM optimises all callees again at every level of calls."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile an entry point. It releases the GIL and is cached on disk where that is possible."""
    if IS_INTERPRETED:
        return cast(Function, interpreted(function))
    compiled: Any = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    for during in (without_garbage_collection(), keeping_interrupts()):
        compiled._compile_for_args = during(compiled._compile_for_args)
    KERNELS.append(compiled)
    with contextlib.suppress(RuntimeError):  # No folder is writable: compile in each process.
        compiled._cache = KernelCache(function)
        compiled.compile = functools.partial(_compile_side_by_side, compiled)
    return cast(Function, compiled)


def is_ready(compiled: Any) -> bool:
    """Is this kernel compiled already, in this process or on disk?"""
    return IS_INTERPRETED or bool(compiled.signatures or cached_files(compiled))


def _compile_side_by_side(compiled: Any, signature: Any) -> Any:
    with compiler_lock.global_compiler_lock, contextlib.ExitStack() as turn:
        if not is_ready(compiled):
            from .side_by_side import turn_to_compile

            give_notice()
            turn.enter_context(turn_to_compile(compiled))
        return type(compiled).compile(compiled, signature)


def _widen(argument: types.Type) -> types.Type:
    argument = types.unliteral(argument)
    if isinstance(argument, types.Integer):
        return types.int64
    if isinstance(argument, types.UniTuple):
        return types.UniTuple(_widen(argument.dtype), argument.count)
    return types.float64 if isinstance(argument, types.Float) else argument


@inner
def scramble(value: int) -> int:
    """A well-mixed, non-negative 62-bit hash: the kernels' only source of randomness."""
    value = (value ^ (value >> 31)) * 0x3F58476D1CE4E5B9 + 0x1E3779B97F4A7C15
    value = (value ^ (value >> 29)) * 0x14D049BB133111EB
    return (value ^ (value >> 32)) & 0x3FFFFFFFFFFFFFFF


@inner
def uniform(value: int) -> float:
    """A number from 0 to 1 that depends on ``value`` alone."""
    return (scramble(value) & 0xFFFFFF) / 0x1000000
