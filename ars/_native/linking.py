"""A numba pipeline that leaves optimisation and machine code to the entry function.

Numba optimises and assembles each function together with a copy of all that it calls, so a deep
kernel is compiled many times over. Doing it once nearly halves the wait on the first run. This
overrides private methods; if numba renames them it does its usual work, to the same effect.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _ForLinking(JITCodeLibrary):  # type: ignore[misc]
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """The entry function's library does this."""

    def _finalize_final_module(self) -> None:
        # Numba writes to each function's environment variable, so those alone are loaded.
        code = self._final_module
        variables = (str(item) for item in code.global_variables if "NumbaEnv" in item.name)
        self._final_module = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = code


class LinkOnly(Compiler):  # type: ignore[misc]
    """Compiles a function that is only ever linked into others."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any, **named: Any) -> None:
        library = _ForLinking(target.codegen(), "inner")
        is_known = hasattr(library, "_final_module")
        super().__init__(typing, target, library if is_known else None, *rest, **named)
