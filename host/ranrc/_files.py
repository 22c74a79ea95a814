"""Writing files so that a failure names the file, and an interruption leaves none half done."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any


@contextlib.contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """The system names a file that fails to open, but not one that fills the disk."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


class NamedStream(io.FileIO):
    """An unbuffered file that writes all it is given, or fails with its name."""

    def write(self, content: Any) -> int:
        rest = memoryview(content)
        with naming(str(self.name)):
            while rest:
                rest = rest[super().write(rest) :]
        return len(content)


def write_atomically(path: Path, content: str | bytes) -> None:
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    with naming(path):
        try:
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
