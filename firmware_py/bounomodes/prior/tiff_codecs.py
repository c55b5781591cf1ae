"""Unpacking a TIFF's strip or tile. tifffile would need 80 MB of codecs for LZW and for floats."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

LZW = 5
CLEAR, END = 256, 257  # LZW's two codes that stand for no bytes
DIFFERENCES, FLOAT_DIFFERENCES = 2, 3  # predictors


def decode(
    data: bytes, compression: int, predictor: int, kind: np.dtype[Any], shape: tuple[int, int, int]
) -> NDArray[Any]:
    """Pixels by row, column and band. An image's last strip may have fewer rows than `shape`."""
    rows, cols, bands = shape
    raw = np.frombuffer(CODECS[compression](data, rows * cols * bands * kind.itemsize), np.uint8)
    if predictor == FLOAT_DIFFERENCES:  # each row holds its high bytes first, as differences
        planes = raw.reshape(-1, cols * kind.itemsize, bands).cumsum(axis=1, dtype=np.uint8)
        raw = planes.reshape(-1, kind.itemsize, cols * bands).transpose(0, 2, 1).ravel()
        kind = kind.newbyteorder(">")
    elif predictor == DIFFERENCES:
        steps = raw.view(f"{kind.byteorder}u{kind.itemsize}").reshape(-1, cols, bands)
        raw, kind = steps.cumsum(axis=1, dtype=f"u{kind.itemsize}"), kind.newbyteorder("=")
    return raw.view(kind).reshape(-1, cols, bands)


def _inflate(data: bytes, size: int) -> bytes:
    return zlib.decompressobj().decompress(data, size)


def _unpack_bits(data: bytes, size: int) -> bytes:
    out, at = bytearray(), 0
    while at < len(data) and len(out) < size:
        count = data[at]
        if count < 128:
            out += data[at + 1 : at + count + 2]
            at += count + 1
        elif count > 128:
            out += data[at + 1 : at + 2] * (257 - count)
            at += 1
        at += 1
    return bytes(out[:size])


def _unpack_lzw(data: bytes, size: int) -> bytes:
    """Section 13 of TIFF 6.0: codes of 9 to 12 bits, which widen one code early."""
    table = [bytes([value]) for value in range(256)] + [b"", b""]
    out, previous, bit = bytearray(), b"", 0
    while len(out) < size:
        width = min((len(table) + 1).bit_length(), 12)
        if bit + width > 8 * len(data):
            break
        three = int.from_bytes(data[bit // 8 : bit // 8 + 3].ljust(3, b"\0"))
        code = three >> (24 - bit % 8 - width) & (1 << width) - 1
        bit += width
        if code == END:
            break
        if code == CLEAR:
            table, previous = table[: END + 1], b""
            continue
        entry = table[code] if code != len(table) else previous + previous[:1]
        if previous:
            table.append(previous + entry[:1])
        out += entry
        previous = entry
    return bytes(out[:size])


CODECS: dict[int, Callable[[bytes, int], bytes]] = {
    1: lambda data, size: data[:size],
    LZW: _unpack_lzw,
    8: _inflate,
    32946: _inflate,
    32773: _unpack_bits,
}
