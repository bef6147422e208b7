"""What the three containers share: the message record, and reading within limits."""

import importlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from cpf.io import limits


class Topic(NamedTuple):
    name: str
    type: str  # in ROS 2's spelling, such as sensor_msgs/msg/LaserScan


class Message(NamedTuple):
    topic: Topic
    recorded: int  # nanoseconds
    data: bytes
    encoding: str  # "ros1" or "cdr", if it is one that we read
    place: str  # for error messages
    file: Path = Path()


# Told of every message, by its topic and the time when it was recorded.
Wanted = Callable[[Topic, int], bool]


class DamageError(Exception):
    """A container cannot be read from some place on."""

    def __init__(self, place: str | None, cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause


def make_topic(name: str, message_type: str) -> Topic:
    package, _, short_name = message_type.replace("/msg/", "/").partition("/")
    return Topic("/" + name.lstrip("/"), f"{package}/msg/{short_name}")


def remember(names: dict[Any, Any], key: object, value: object) -> None:
    """Add to a table of topics or frames, which a file must not be able to grow for ever."""
    names[key] = value
    if len(names) > limits.MAX_BAG_NAMES:
        raise ValueError(f"more than the limit of {limits.MAX_BAG_NAMES:,} topics or frames")


def check_size(size: int) -> int:
    if size > limits.MAX_RECORD_BYTES:
        raise ValueError(f"a record is larger than the limit of {limits.MAX_RECORD_BYTES:,} bytes")
    return size


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(check_size(size))
    if len(data) < size:
        raise EOFError
    return data


def skip(stream: IO[bytes], size: int) -> None:
    if size:
        stream.seek(size - 1, io.SEEK_CUR)
        read_exactly(stream, 1)


def read_sized(stream: IO[bytes]) -> bytes:
    """Read bytes that follow their 32-bit length."""
    return read_exactly(stream, int.from_bytes(read_exactly(stream, 4), "little"))


def decompress(data: bytes, method: str) -> bytes:
    result = io.BytesIO()
    for block in decompressed_blocks(io.BytesIO(data), method):
        check_size(result.tell() + len(block))
        result.write(block)
    return result.getvalue()


def decompressed_blocks(stream: IO[bytes], method: str) -> Iterator[bytes]:
    codec = _import_codec(method)
    try:
        with codec.open(stream, "rb") as archive:
            yield from iter(lambda: archive.read(1 << 18), b"")
    except (EOFError, MemoryError):
        raise
    except Exception as error:  # each codec has exceptions of its own
        raise ValueError(f"the {method} data is damaged ({error})") from None


def _import_codec(method: str) -> Any:
    modules = {
        "bz2": ["bz2"],
        "lz4": ["lz4.frame"],
        # rosbags brings one of these, depending on its version and Python's.
        "zstd": ["compression.zstd", "backports.zstd", "zstandard"],
    }
    if method not in modules:
        raise ValueError(f"the compression {method[:20]!r} is not supported")
    for name in modules[method]:
        try:
            return importlib.import_module(name)
        except ImportError:
            continue
    raise ImportError(f"this bag is compressed with {method}; install {modules[method][-1]}")
