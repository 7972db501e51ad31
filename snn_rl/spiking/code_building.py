"""numba's compiler, made to say when it works and to build no machine code that nobody calls."""

import functools
import gc
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

NOTICE = "snn-rl: compiling spiking code for this machine, which takes some seconds"


@functools.cache
def _announce() -> None:
    if sys.stderr is not None:
        with suppress(OSError, ValueError):  # a closed stream must not stop the work
            print(NOTICE, file=sys.stderr, flush=True)


class EntryCompiler(Compiler):
    """For functions that Python calls. numba gets here only if its cache has nothing."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _announce()
        # The compiler makes millions of objects, and the collector would walk them again and again.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _LinkOnlyLibrary(JITCodeLibrary):
    """numba would optimise a helper and build it, and then do both again in each caller."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class HelperCompiler(Compiler):
    """For functions that only compiled code calls."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


def ignore_constants(dispatcher: Any) -> Any:
    """Compile once for each type of argument, where numba would for each constant passed."""
    by_value = dispatcher.get_call_template

    def by_type(arguments: Any, keywords: Any) -> Any:
        return by_value(tuple(map(types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = by_type
    return dispatcher
