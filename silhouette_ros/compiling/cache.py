"""Where compiled kernels are kept, and when they are stale.

numba's own cache looks only at a kernel's own file, though the constants and kernels of other
files are compiled into it. It also will not read from a folder that it cannot write to.
Only `jit.py` may import this file, since numba has to be imported its way first.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

config: Any = numba.config  # Its attributes are made at run time.

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    r"^from (silhouette_(?:ros|eval)(?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE
)


@cache
def folders() -> tuple[Path, ...]:
    """Kernels are read from any of these, and written to the first that allows it."""
    install = f"{_PACKAGE.name}-{_digest(str(_PACKAGE))}"  # Two installs may share a folder.
    if config.CACHE_DIR:
        return (Path(config.CACHE_DIR, install),)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    beside = _PACKAGE / "__pycache__" / "kernels"
    return (beside, Path(home, "numba", install)) if Path(home).is_absolute() else (beside,)


@cache
def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


class KernelCache(caching.NullCache):
    """A file for each signature. Its name has all that it rests on, so no stale one is opened."""

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        self._on_miss = on_miss
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._sources = _fingerprint(Path(function.__code__.co_filename))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for folder in folders():
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # Missing, or cut short.
                data = (folder / self._file_name(sig, target_context.codegen())).read_bytes()
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(data))
        self._on_miss()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        folder = writable_folder()
        if folder is None or cres.library.has_dynamic_globals:
            return
        with suppress(OSError):  # A full disk costs the next start its time, and no more.
            path = folder / self._file_name(sig, cres.codegen)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            draft.write_bytes(serialize.dumps(cres._reduce()))
            draft.replace(path)
            for other in folder.glob(f"{self._name}-*"):
                if self._sources not in other.name:
                    other.unlink()

    def _file_name(self, sig: Any, codegen: Any) -> str:
        versions = sys.version_info[:2], numba.__version__, np.__version__
        settings = config.BOUNDSCHECK, config.OPT
        variant = _digest(sig, codegen.magic_tuple(), versions, settings)  # With the processor.
        return f"{self._name}-{self._sources}-{variant}.kernel"


@cache
def _fingerprint(source: Path) -> str:
    """Of a file, and of all that it imports from our packages, however indirectly."""
    digests: dict[Path, str] = {}
    waiting = [source, Path(__file__).with_name("jit.py")]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _read(path)
            waiting += imported
    return _digest(*sorted(digests.values()))


@cache
def _read(source: Path) -> tuple[str, list[Path]]:
    """A file's digest, and the files that it imports."""
    text, imported = source.read_text("utf-8"), []
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.parent.joinpath(*module.split("."))
        if path.is_dir():
            imported += [path / f"{name}.py" for name in ["__init__", *re.findall(r"\w+", names)]]
        else:
            imported.append(path.with_suffix(".py"))
    return _digest(text), [path for path in imported if path.exists()]


def _digest(*parts: object) -> str:
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()[:16]
