"""Compiled loops over whole arrays, which start without numba.

Importing numba takes longer than analysing a million samples. So numba compiles a kernel once, its
machine code is kept beside the source, and later processes link that with llvmlite alone.
"""

import ctypes
import hashlib
import inspect
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import binding as llvm

_F = TypeVar("_F", bound=Callable[..., Any])
_Types = tuple[tuple[np.dtype[Any], bool], ...]  # each argument's, and whether it is an array
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_DIGEST = hashlib.sha256().digest_size
_LINKING = threading.Lock()


def kernel(function: _F) -> _F:
    """Compile a function that makes no array and raises nothing. It releases the interpreter.

    Called from Python, it takes numbers and 1-D arrays, and gives an integer. Kernels in one
    folder may call each other freely.
    """
    if os.environ.get("NUMBA_DISABLE_JIT") == "1":
        return function
    with suppress(OSError):  # read now, since an upgrade may replace them before the first call
        _sources(Path(inspect.getfile(function)).parent)
    return cast(_F, _Kernel(function))


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._linked: dict[_Types, Any] = {}

    def __call__(self, *arguments: Any) -> int:
        arrays = [np.asarray(argument, order="C") for argument in arguments]
        if any(array.ndim > 1 for array in arrays):
            raise ValueError(f"{self._function.__name__} takes no array of two or more dimensions")
        types = tuple((array.dtype, array.ndim > 0) for array in arrays)
        if types not in self._linked:
            with _LINKING:
                self._linked[types] = self._linked.get(types) or self._link(types)
        if (library := self._linked[types]) is None:
            return int(self._by_numba(*arguments))
        words = ctypes.c_size_t * len(arrays)
        addresses, sizes = (a.ctypes.data for a in arrays), (a.size for a in arrays)
        return int(_ENTRY(library["entry"])(words(*addresses), words(*sizes)))

    def _link(self, types: _Types) -> Any:
        """None if the code cannot be kept or linked here, which leaves the call to numba."""
        source = Path(inspect.getfile(self._function))
        variant = hashlib.sha256(f"{types} {_processor()}".encode()).hexdigest()[:8]
        path = source.parent / "__pycache__" / f"{source.stem}.{self._function.__name__}.{variant}"
        try:
            kept = path.read_bytes() if path.exists() else b""
            code = kept[_DIGEST:]
            if kept[:_DIGEST] != _signed(source.parent, code):  # none yet, outdated or cut short
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(b"")  # fail before compiling, where nothing can be written
                code = self._machine_code(types)
                path.write_bytes(_signed(source.parent, code) + code)
            library = llvm.JITLibraryBuilder().add_object_img(code).add_current_process()
            return library.export_symbol("entry").link(_linker(), f"{path.name}.{id(self)}")
        except (OSError, RuntimeError):
            return None

    def _machine_code(self, types: _Types) -> bytes:
        """An object file with one function, `entry`, of the arguments' addresses and sizes."""
        import numba

        arguments = ", ".join(
            f"carray(addresses[{i}], sizes[{i}], dtype{i}){'' if is_array else '[0]'}"
            for i, (_, is_array) in enumerate(types)
        )
        names = {f"dtype{i}": dtype for i, (dtype, _) in enumerate(types)}
        entry = eval(
            f"lambda addresses, sizes: kernel({arguments})",
            {"kernel": self, "carray": numba.carray, "__name__": __name__, **names},
        )
        compiled = numba.cfunc("int64(CPointer(voidptr), CPointer(intp))")(entry)
        return _standing_alone(compiled.inspect_llvm(), compiled.native_name)

    @cached_property
    def _callee(self) -> Any:
        import numba

        options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
        return numba.njit(error_model="numpy", **options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this for, where compiled code calls it."""
        return self._callee._numba_type_

    @cached_property
    def _by_numba(self) -> Any:
        from labctl.compiled import compiled

        return compiled(self._function)


def _standing_alone(assembly: str, entry: str) -> bytes:
    """With the whole program in view, LLVM drops the error handling, which calls into numba."""
    module, target = llvm.parse_assembly(assembly), _target()
    for function in module.functions:
        if function.name == entry:
            function.name = "entry"
        elif not function.is_declaration:
            function.linkage = "internal"
    passes = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    return bytes(target.emit_object(module))


@cache
def _processor() -> tuple[str, str]:
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, reloc="pic", jit=True)


@cache
def _linker() -> Any:
    return llvm.create_lljit_compiler(_target(), suppress_errors=True)


@cache
def _sources(folder: Path) -> bytes:
    return b"".join(path.read_bytes() for path in (Path(__file__), *sorted(folder.glob("*.py"))))


def _signed(folder: Path, code: bytes) -> bytes:
    """A digest of the code, and of all that it may have been compiled from."""
    return hashlib.sha256(_sources(folder) + code).digest()
