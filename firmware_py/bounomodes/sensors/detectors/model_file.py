"""Opens an ONNX file whose weights may be in other files. It needs neither `onnx` nor Pillow."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bounomodes.errors import InputError
from bounomodes.files import printable, read_bytes
from bounomodes.policies.loader import open_session

MAX_BYTES = 200_000_000
# From onnx.proto: in each kind of message, the numbers of the fields that can lead to a tensor.
NESTED = {
    "model": {7: "graph", 25: "function"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {13: "external_data"},
}
KEY, VALUE = 1, 2  # the fields of an entry of `external_data`
VARINT, SIZED, FIXED_BYTES = 0, 2, {1: 8, 5: 4}  # protobuf's wire types


def open_model(path: Path) -> Any:
    """An onnxruntime session. The size limit is for the model and its weights together."""
    size = sum(file.stat().st_size for file in {*weight_files(path).values(), path})
    if size > MAX_BYTES:
        raise InputError(f"{path}: with its weights, larger than the limit of {MAX_BYTES:,} bytes")
    try:
        return open_session(path)
    except ImportError:
        raise
    except Exception as error:  # onnxruntime's errors share no base class
        raise InputError(f"{path}: not an ONNX model that loads: {one_line(error)}") from None


def one_line(error: Exception) -> str:
    return " ".join(printable(str(error)).split())


def weight_files(path: Path) -> dict[str, Path]:
    """The other files that hold a model's weights, by the names that it has for them."""
    files: dict[str, Path] = {}

    def note(name: str) -> str:
        files[name] = path.parent / name
        return name

    _model_parts(path, note)
    for name, file in files.items():
        its_weights = f"{path}: its weights are in {name[:200]!r}"
        try:
            inside = file.resolve().is_relative_to(path.parent.resolve())
            present = inside and file.is_file()
        except (OSError, ValueError, RuntimeError):  # no file can have that name
            inside, present = True, False
        if not inside or Path(name).is_absolute():
            raise InputError(f"{its_weights}, outside its folder; export it again")
        if not present:
            raise InputError(f"{its_weights}, which is missing; put that file beside it")
    return files


def with_weights_renamed(path: Path, names: dict[str, str]) -> bytes:
    """The model, with other names for its `weight_files`."""
    return b"".join(_model_parts(path, names.__getitem__))


def _model_parts(path: Path, rename: Callable[[str], str]) -> list[bytes | memoryview]:
    try:
        return _renamed(memoryview(read_bytes(path, MAX_BYTES)), "model", rename)
    except (IndexError, KeyError, ValueError, RecursionError):
        raise InputError(f"{path}: not an ONNX model, or one that is cut short") from None


def _renamed(
    message: memoryview, kind: str, rename: Callable[[str], str]
) -> list[bytes | memoryview]:
    """A message in parts, so that the weights within it are not copied."""
    if kind == "external_data":
        entry = {number: bytes(content) for number, content, _ in _fields(message)}
        if entry.get(KEY) != b"location":
            return [message]
        name = rename(entry[VALUE].decode()).encode()
        return [_header(KEY, len(entry[KEY])), entry[KEY], _header(VALUE, len(name)), name]
    parts: list[bytes | memoryview] = []
    for number, content, whole in _fields(message):
        if number in NESTED[kind]:
            inner = _renamed(content, NESTED[kind][number], rename)
            parts += [_header(number, sum(map(len, inner))), *inner]
        else:
            parts.append(whole)
    return parts


def _fields(message: memoryview) -> Iterator[tuple[int, memoryview, memoryview]]:
    """Each field's number, its content, and the same with its header."""
    end = 0
    while (start := end) < len(message):
        tag, at = _varint(message, start)
        if tag & 7 == VARINT:
            end = _varint(message, at)[1]
        else:
            size, at = _varint(message, at) if tag & 7 == SIZED else (FIXED_BYTES[tag & 7], at)
            end = at + size
        if end > len(message):
            raise ValueError
        yield tag >> 3, message[at:end], message[start:end]


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    """The number at a place, and the place after it."""
    number = 0
    for count, byte in enumerate(message[at : at + 10]):
        number |= (byte & 127) << 7 * count
        if byte < 128:
            return number, at + count + 1
    raise ValueError


def _header(number: int, size: int) -> bytes:
    header = bytearray()
    for value in (number << 3 | SIZED, size):
        while value > 127:
            header.append(value & 127 | 128)
            value >>= 7
        header.append(value)
    return bytes(header)
