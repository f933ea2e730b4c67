"""Numba's compiler, made to optimise a function and its helpers once, together.

Numba optimises each helper and makes machine code of it, and does both again within every caller.
That takes half of a compilation, and the helper's own machine code is never run.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel.models import TupleModel
from numba.extending import register_model


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Leave the functions to the passes over the whole module, which repeat this work."""
        ll_module.data_layout = self._codegen._data_layout


class _HelperLibrary(_Library):
    """Intermediate code that is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True


class FunctionCompiler(Compiler):
    """The compiler of a function that Python calls."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        result = super().compile_extra(func)
        for environment in result._find_referenced_environments():  # a helper's `print` needs its
            result.codegen.set_env(environment.env_name, environment)
        return result


class HelperCompiler(Compiler):
    """The compiler of a function that compiled code calls."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        # Callers find a helper by its entry point, which has to be a built-in function of its own.
        entry_point = object().__sizeof__
        self.state.targetctx.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


class _WholeTupleModel(TupleModel):
    """A tuple that is passed as one value. Numba takes it apart at each call, and puts it together
    again; for a tuple of 60 arrays that is most of the code."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


@register_model(types.NamedTuple)
def _named_tuple_model(manager: Any, numba_type: Any) -> Any:
    """Other packages' tuples keep Numba's convention, by which their cached code is called."""
    ours = numba_type.instance_class.__module__.startswith("parbem.")
    return (_WholeTupleModel if ours else TupleModel)(manager, numba_type)


@contextmanager
def without_collector() -> Iterator[None]:
    """Pause the garbage collector, which would keep visiting the compiler's many objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
