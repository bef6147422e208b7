"""A bag of one or more files, in any container, as a stream of decoded messages."""

import functools
import os
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from cpf.extras import require
from cpf.files import PathLike
from cpf.io.ros import mcap, rosbag1, sqlite
from cpf.io.ros.parts import METADATA, PART_NAME, find_parts
from cpf.io.ros.records import DamageError, Message, Wanted, decompress, decompressed_blocks
from cpf.io.text import check_expansion, file_error, quote

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ROS1_MAGIC = b"#ROSBAG"


def is_bag(path: PathLike) -> bool:
    if os.path.isdir(path) or Path(path).name == METADATA:
        return True
    magics = (_ROS1_MAGIC, mcap.MAGIC, sqlite.MAGIC, _ZSTD_MAGIC)
    return os.path.isfile(path) and (
        _first_bytes(Path(path)).startswith(magics) or bool(PART_NAME.match(Path(path).name))
    )


class Bag:
    """Several streams of one bag may be open at once. `resources` removes any temporary files."""

    def __init__(self, path: PathLike, resources: ExitStack) -> None:
        require("rosbags")
        self.path, self._resources = Path(path), resources
        files, self._missing = find_parts(self.path)
        self._parts = [(part, _unpacked(part, resources)) for part in files]

    def messages(self, wanted: Wanted) -> Iterator[Message]:
        """Yield the wanted messages as they are stored, still serialized."""
        # Closed before the temporary files go, since Windows removes none that is open.
        return self._resources.enter_context(closing(self._read(wanted)))

    def _read(self, wanted: Wanted) -> Generator[Message, None, None]:
        for part, file in self._parts:
            start = _first_bytes(file)
            if start.startswith(_ROS1_MAGIC):
                read_messages = rosbag1.read_messages
            elif start.startswith(mcap.MAGIC):
                read_messages = mcap.read_messages
            elif start.startswith(sqlite.MAGIC):
                read_messages = sqlite.read_messages
            else:
                cause = "this does not start as a ROS bag does" if start else "the file is empty"
                raise file_error(part, None, cause)
            try:
                yield from (message._replace(file=part) for message in read_messages(file, wanted))
            except DamageError as damage:
                raise file_error(part, damage.place, damage.cause) from None
        if self._missing:
            raise self._missing


def decode(message: Message) -> Any:
    if message.encoding not in ("ros1", "cdr"):
        cause = f"{message.topic.name} is encoded as {quote(message.encoding)}, not as ros1 or cdr"
        raise file_error(message.file, None, cause)
    store, data = _type_store(message.encoding == "ros1"), message.data
    # tf's first message type has the layout of its successor.
    name = message.topic.type.replace("tf/msg/tfMessage", "tf2_msgs/msg/TFMessage")
    try:
        if message.encoding == "ros1":
            return store.deserialize_ros1(data, name)
        if data.startswith(_ZSTD_MAGIC):
            data = decompress(data, "zstd")
        return store.deserialize_cdr(data, name)
    except ImportError:
        raise
    except Exception as error:  # the generated decoders raise whatever they run into
        cause = f"a message on {message.topic.name} is damaged ({str(error) or 'cut short'})"
        raise file_error(message.file, message.place, cause) from None


@functools.cache
def _type_store(ros1: bool) -> Any:
    """The messages that we read have kept their layout through every release of ROS 1, and of 2."""
    types = require("rosbags.typesys")
    store = types.get_typestore(types.Stores.ROS1_NOETIC if ros1 else types.Stores.ROS2_HUMBLE)
    if "tf2_msgs/msg/TFMessage" not in store.types:
        definition = "geometry_msgs/TransformStamped[] transforms"
        store.register(types.get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
    return store


def _first_bytes(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(16)


def _unpacked(part: Path, resources: ExitStack) -> Path:
    if not _first_bytes(part).startswith(_ZSTD_MAGIC):
        return part
    copy = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="cpf-")), "bag")
    stored = part.stat().st_size
    with open(part, "rb") as source, open(copy, "wb") as target:
        blocks = decompressed_blocks(source, "zstd")
        while True:
            try:
                block = next(blocks, b"")
            except EOFError:
                break  # reading the copy gives what there is, then reports the cut
            except ValueError as error:
                raise file_error(part, None, str(error)) from None
            if not block:
                break
            check_expansion(part, stored, target.tell() + len(block))
            target.write(block)
    return copy
