"""The MCAP container. A record is an opcode, a 64-bit length, then data."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from cpf.io.ros.records import (
    DamageError,
    Message,
    Topic,
    Wanted,
    check_size,
    decompress,
    make_topic,
    read_exactly,
    read_sized,
    remember,
    skip,
)

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_START = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_CHUNK_START = struct.Struct("<QQQI")  # first time, last time, decompressed size, checksum


def read_messages(path: Path, wanted: Wanted) -> Iterator[Message]:
    """Yield the wanted messages in the order of the file."""
    records = _Records(wanted)
    with open(path, "rb") as file:
        file.seek(len(MAGIC))
        try:
            while True:
                place = f"byte {file.tell():,}"
                opcode, length = _RECORD.unpack(read_exactly(file, _RECORD.size))
                if opcode == _FOOTER:
                    return
                if opcode == _CHUNK:
                    yield from records.read_chunk(file, length, place)
                else:
                    yield from records.read(file, opcode, length, place)
        except EOFError:
            raise DamageError(place, "the bag is cut short") from None
        except (KeyError, UnicodeError, OverflowError):
            raise DamageError(place, "a record of the bag is damaged") from None
        except ValueError as error:
            raise DamageError(place, str(error)) from None


class _Records:
    """Reads records, and remembers the schemas and channels that later ones refer to."""

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._types: dict[bytes, str] = {}
        self._topics: dict[int, tuple[Topic, str]] = {}

    def read(self, stream: IO[bytes], opcode: int, length: int, place: str) -> Iterator[Message]:
        if (
            opcode == 0
            or length >= 1 << 40
            or (opcode == _MESSAGE and length < _MESSAGE_START.size)
        ):
            raise ValueError("a record of the bag is damaged")
        if opcode == _MESSAGE:
            channel, _, recorded, _ = _MESSAGE_START.unpack(
                read_exactly(stream, _MESSAGE_START.size)
            )
            (topic, encoding), size = self._topics[channel], length - _MESSAGE_START.size
            if self._wanted(topic, recorded):
                yield Message(topic, recorded, read_exactly(stream, size), encoding, place)
            else:
                skip(stream, size)
        elif opcode == _SCHEMA:
            record = io.BytesIO(read_exactly(stream, length))
            remember(self._types, read_exactly(record, 2), read_sized(record).decode())
        elif opcode == _CHANNEL:
            record = io.BytesIO(read_exactly(stream, length))
            channel = int.from_bytes(read_exactly(record, 2), "little")
            message_type = self._types.get(read_exactly(record, 2), "")
            topic = make_topic(read_sized(record).decode(), message_type)
            remember(self._topics, channel, (topic, read_sized(record).decode()))
        else:
            skip(stream, length)

    def read_chunk(self, file: IO[bytes], length: int, place: str) -> Iterator[Message]:
        start = file.tell()
        _, _, size, checksum = _CHUNK_START.unpack(read_exactly(file, _CHUNK_START.size))
        method = read_sized(file).decode()
        stored = int.from_bytes(read_exactly(file, 8), "little")
        if file.tell() + stored > start + length or length >= 1 << 40:
            raise ValueError("a chunk of the bag is damaged")
        check_size(size)
        # Of an uncompressed chunk that is cut short, the first records can still be read.
        data = (
            decompress(read_exactly(file, stored), method)
            if method
            else file.read(check_size(stored))
        )
        if checksum and len(data) >= size and zlib.crc32(data) != checksum:
            raise ValueError("a chunk of the bag is damaged: its checksum is wrong")
        chunk = io.BytesIO(data)
        while chunk.tell() < size:
            opcode, record_length = _RECORD.unpack(read_exactly(chunk, _RECORD.size))
            yield from self.read(chunk, opcode, record_length, place)
        file.seek(start + length)
