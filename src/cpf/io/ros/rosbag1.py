"""The ROS 1 container, format 2.0. A record is a header of named fields, then data."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from cpf.io.ros.records import (
    DamageError,
    Message,
    Topic,
    Wanted,
    decompress,
    make_topic,
    read_exactly,
    read_sized,
    remember,
    skip,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"


def read_messages(path: Path, wanted: Wanted) -> Iterator[Message]:
    """Yield the wanted messages in the order of the file."""
    topics: dict[bytes, Topic] = {}
    with open(path, "rb") as file:
        size, index_at, place = path.stat().st_size, 0, "byte 0"
        try:
            if file.read(len(MAGIC)) != MAGIC:
                raise ValueError("only version 2.0 of the ROS 1 bag format is supported")
            while file.tell() < size:
                place = f"byte {file.tell():,}"
                header, length = _read_header(file)
                if header["op"] == _BAG_HEADER:
                    if header.get("encryptor"):
                        raise ValueError("the bag is encrypted")
                    index_at = int.from_bytes(header["index_pos"], "little")
                    skip(file, length)
                elif header["op"] != _CHUNK:
                    yield from _read_record(file, header, length, topics, wanted, place)
                elif header["compression"] != b"none":  # else its records simply follow
                    data = decompress(read_exactly(file, length), header["compression"].decode())
                    chunk = io.BytesIO(data)
                    while chunk.tell() < len(data):
                        yield from _read_record(chunk, *_read_header(chunk), topics, wanted, place)
            if not 0 < index_at <= size:
                place = f"byte {size:,}"
                raise EOFError
        except EOFError:
            raise DamageError(place, "the bag is cut short") from None
        except (KeyError, struct.error, UnicodeError):
            raise DamageError(place, "a record of the bag is damaged") from None
        except ValueError as error:
            raise DamageError(place, str(error)) from None


def _read_record(
    stream: IO[bytes],
    header: dict[str, bytes],
    length: int,
    topics: dict[bytes, Topic],
    wanted: Wanted,
    place: str,
) -> Iterator[Message]:
    if header["op"] == _CONNECTION:
        details = _parse_fields(read_exactly(stream, length))
        topic = make_topic(header["topic"].decode(), details["type"].decode())
        remember(topics, header["conn"], topic)
        return
    if header["op"] == _MESSAGE:
        seconds, nanoseconds = struct.unpack("<II", header["time"])
        topic, recorded = topics[header["conn"]], seconds * 10**9 + nanoseconds
        if wanted(topic, recorded):
            yield Message(topic, recorded, read_exactly(stream, length), "ros1", place)
            return
    skip(stream, length)


def _read_header(stream: IO[bytes]) -> tuple[dict[str, bytes], int]:
    fields = _parse_fields(read_sized(stream))
    return fields, int.from_bytes(read_exactly(stream, 4), "little")


def _parse_fields(data: bytes) -> dict[str, bytes]:
    fields: dict[str, bytes] = {}
    start = 0
    while start < len(data):
        end = start + 4 + struct.unpack_from("<I", data, start)[0]
        name, equals, value = data[start + 4 : end].partition(b"=")
        if not equals or end > len(data) or len(fields) > 100:
            raise KeyError(name)
        fields[name.decode()] = value
        start = end
    return fields
