"""The one place that reads and decodes a user's file."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path
from typing import Any

from ranrc._errors import RanrcError
from ranrc._inputs.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_DOS_END_OF_FILE = "\x1a"
_ZIP_MARK = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}


def read_text(path: Path, what: str) -> str:
    """The file's text with "\\n" line ends. `what` names the kind of file in errors."""
    return decode(read_bytes(path, what), f"the {what} {path}")[0]


def read_bytes(path: Path, what: str) -> bytes:
    """Unpacked, if the file is compressed or is a zip of one file."""
    if path.is_dir():
        raise RanrcError(f"the {what} {path} is a folder; name a file")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise RanrcError(f"the {what} {path} does not exist") from None
    except OSError as error:
        raise RanrcError(f"cannot read the {what} {path}: {error.strerror}") from None
    try:
        data = data if len(data) > MAX_FILE_BYTES else _unpacked(data)
    except Exception as error:  # Each compression has errors of its own.
        raise RanrcError(f"cannot unpack the {what} {path}: {error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise RanrcError(f"the {what} {path} is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    return data


def zip_members(data: bytes) -> list[str]:
    """The files in a zip, but for folders and what macOS adds. Of anything else, none."""
    if not data.startswith(_ZIP_MARK):
        return []
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        return []
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise RanrcError(
            f"it unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB; "
            "save the one table as CSV"
        )
    return [part.filename for part in parts if not re.search(r"/$|(^|/)\.[_D]", part.filename)]


def _unpacked(data: bytes) -> bytes:
    for mark, module in _COMPRESSIONS.items():
        if re.match(mark, data):
            return bytes(module.open(io.BytesIO(data)).read(MAX_FILE_BYTES + 1))
    if len(members := zip_members(data)) == 1:
        return zipfile.ZipFile(io.BytesIO(data)).open(members[0]).read(MAX_FILE_BYTES + 1)
    return data


def decode(
    data: bytes, source: str, encoding: str | None = None, remedy: str = ""
) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed (as Windows-1252)."""
    encoding = _marked_encoding(data) or encoding or _evident_encoding(data)
    try:
        text = data.decode(encoding or "cp1252")
    except LookupError:
        raise RanrcError(
            f"unknown encoding {encoding!r}; examples are utf-8, cp1250 and shift_jis"
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        problem = f"is not {encoding or 'UTF-8 or Windows-1252'} text on line {line}"
        if b"\0" in data and encoding not in ("utf-16", "utf-32"):
            problem, remedy = "is a binary file", ""
        raise RanrcError(f"{source} {problem}; save it as UTF-8 text{remedy}") from None
    text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    if _BINARY.search(text):
        raise RanrcError(f"{source} is a binary file; save it as UTF-8 text")
    text = text.replace("\r\r\n", "\r\n")  # Windows doubles the \r of a CSV written as text.
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding is None


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _evident_encoding(data: bytes) -> str | None:
    head = data[:1024]
    if b"\0" in head:
        for name in _WIDE_ENCODINGS:
            sample = head.decode(name, errors="replace")
            if sum(map(str.isascii, sample)) > len(sample) / 2:
                return name
    # UTF-8 with a few bad bytes is damaged UTF-8: a code page would garble all its good letters.
    text = data.decode(errors="ignore")
    bad_bytes = len(data) - len(text.encode())
    good_letters = len(text) - len(text.encode("ascii", errors="ignore"))
    return "utf-8" if good_letters >= bad_bytes else None
