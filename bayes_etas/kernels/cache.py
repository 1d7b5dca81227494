"""Keeping compiled code on disk, so that only the code that was asked for comes back."""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any


@functools.cache
def _sources(path: Path) -> frozenset[Path]:
    """A module's file, and those of the neighbours that it imports, directly or not."""
    imports = re.findall(r"^from \.(\w+)|^from \. import ([\w, ]+)", path.read_text(encoding="utf-8"), re.MULTILINE)
    names = [name for each in imports for name in "".join(each).split(", ")]
    return frozenset({path}).union(*(_sources(path.with_name(f"{name}.py")) for name in names))


def _digest(function: Callable[..., Any]) -> str:
    paths = sorted(_sources(Path(inspect.getfile(function))))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


class _LabelledFiles:
    """numba's files of one function, each holding what it was compiled from and for.

    numba numbers them without a lock, and lists one before writing it. So after a kill, or with two processes at
    once, its index can point to another law's code, or to an older version's.
    """

    def __init__(self, files: Any, digest: str) -> None:
        # numba watches only a function's own file, and would keep code inlined from an older neighbour.
        del files._source_stamp  # assigning alone would succeed even if numba no longer read it
        files._source_stamp = digest
        self._files, self._digest = files, digest

    def save(self, key: Any, code: Any) -> None:
        self._files.save(key, (self._digest, key, code))

    def load(self, key: Any) -> Any:
        """None has the function compiled again, which mends the file."""
        found = self._files.load(key)
        return found[2] if found is not None and found[:2] == (self._digest, key) else None

    def flush(self) -> None:
        self._files.flush()


def keep(compiled: Any, function: Callable[..., Any]) -> None:
    """Cache what numba makes of a function.

    Raises RuntimeError with no writable folder, and AttributeError if numba's private names have changed.
    """
    compiled.enable_caching()
    compiled._cache._cache_file = _LabelledFiles(compiled._cache._cache_file, _digest(function))
