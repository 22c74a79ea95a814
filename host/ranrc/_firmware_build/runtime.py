"""MicroPython's own modules, cut down to what a board has and computing in its precision."""

import array
import binascii
import collections
import functools
import hashlib
import json
import math
import operator
import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

_MATH_ON_FLOATS = (
    "acos acosh asin asinh atan atan2 atanh copysign cos cosh degrees erf erfc exp expm1 fabs "
    "fmod gamma lgamma log log10 log2 pow radians sin sinh sqrt tan tanh"
)
_MATH_EXACT = "ceil floor isfinite isinf isnan trunc"
_MATH_CONSTANTS = "e pi inf nan"


class _SingleArray(array.array):  # type: ignore[type-arg]
    """Its items are float32, and NumPy keeps whatever is computed from them so."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _SingleArray(self.typecode, item) if isinstance(index, slice) else np.float32(item)

    def __iter__(self) -> Any:
        return map(np.float32, super().__iter__())


def _single_array(typecode: str, items: Any = ()) -> Any:
    return (_SingleArray if typecode in "fd" else array.array)(typecode, items)


def _in_single(function: Callable[..., float]) -> Callable[..., np.float32]:
    return lambda *arguments: np.float32(function(*map(np.float32, arguments)))


def _single_frexp(value: float) -> tuple[np.float32, int]:
    fraction, exponent = math.frexp(np.float32(value))
    return np.float32(fraction), exponent


class _Sha256:
    """No copy, no hexdigest, and one digest only."""

    def __init__(self, data: bytes = b"") -> None:
        self._state: Any = hashlib.sha256(data)

    def update(self, data: bytes) -> None:
        if self._state is None:
            raise ValueError("hash is final")
        self._state.update(data)

    def digest(self) -> bytes:
        if self._state is None:
            raise ValueError("hash is final")
        state, self._state = self._state, None
        return bytes(state.digest())


class _Aes:
    """Of a board's two modes, only ECB is modelled."""

    def __init__(self, key: bytes, mode: int, /) -> None:
        if len(key) not in (16, 32) or mode != 1:
            raise ValueError("key" if mode == 1 else "mode")
        self._encryptor = Cipher(algorithms.AES(key), modes.ECB()).encryptor()

    def encrypt(self, blocks: bytes, /) -> bytes:
        if len(blocks) % 16:
            raise ValueError("blksize % 16")
        return self._encryptor.update(blocks)


def _only(module: object, names: str) -> SimpleNamespace:
    return SimpleNamespace(**{name: getattr(module, name) for name in names.split()})


def _math(float_bits: int) -> SimpleNamespace:
    offered = _only(math, f"{_MATH_ON_FLOATS} {_MATH_EXACT} {_MATH_CONSTANTS} frexp ldexp")
    if float_bits == 32:
        for name in _MATH_ON_FLOATS.split():
            setattr(offered, name, _in_single(getattr(math, name)))
        for name in _MATH_CONSTANTS.split():
            setattr(offered, name, np.float32(getattr(math, name)))
        offered.ldexp = lambda value, exponent: np.float32(math.ldexp(value, exponent))
        offered.frexp = _single_frexp
    return offered


def modules(float_bits: int) -> dict[str, Any]:
    def unchanged(value: Any) -> Any:
        return value

    return {
        "array": SimpleNamespace(array=_single_array if float_bits == 32 else array.array),
        "binascii": _only(binascii, "a2b_base64 b2a_base64 crc32 hexlify unhexlify"),
        "collections": _only(collections, "OrderedDict deque namedtuple"),
        "cryptolib": SimpleNamespace(aes=_Aes),
        "hashlib": SimpleNamespace(sha256=_Sha256),
        "json": _only(json, "dump dumps load loads"),
        "math": _math(float_bits),
        "micropython": SimpleNamespace(const=unchanged, viper=unchanged),
        "struct": _only(struct, "calcsize pack pack_into unpack unpack_from"),
    }


def builtins(float_bits: int) -> dict[str, Any]:
    return {
        "float": np.float32 if float_bits == 32 else float,
        # From 3.12, CPython's sum corrects its rounding. MicroPython's does not.
        "sum": lambda items, start=0: functools.reduce(operator.add, items, start),
        "print": lambda *values, **_: None,  # with no board, there is no serial line
    }


def board_arithmetic() -> np.errstate:
    """As in MicroPython, dividing by zero raises, while overflow quietly gives infinity."""
    return np.errstate(all="ignore", divide="raise")
