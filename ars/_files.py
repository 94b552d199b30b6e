"""Writing a file so that a good one is never replaced by half of a new one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path with the same name to write to; on success it takes the place of ``path``."""
    if os.path.exists(path) and not os.path.isfile(path):
        yield Path(path)  # a device or a pipe cannot be replaced, and a folder fails to open
        return
    final = Path(path).resolve()
    try:
        folder = tempfile.TemporaryDirectory(prefix=".ars-", dir=final.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    with folder:
        draft = Path(folder.name, Path(path).name)
        yield draft
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())
        if final.exists():
            shutil.copymode(final, draft)
        os.replace(draft, final)
