"""ROS 2's SQLite container (``.db3``)."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from cpf.io.ros.records import DamageError, Message, Topic, Wanted, check_size, make_topic, remember

MAGIC = b"SQLite format 3\0"
_TABLES = (
    "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name IN ('topics', 'messages')"
)


def read_messages(path: Path, wanted: Wanted) -> Iterator[Message]:
    """Yield the wanted messages in the order in which they were stored."""
    # "immutable" leaves no files beside the bag, but would miss an interrupted recorder's journal.
    journal = path.with_name(path.name + "-wal")
    access = "mode=ro" if journal.exists() and journal.stat().st_size else "immutable=1"
    # SQLite takes a network share's server as part of the path, and refuses it as a host.
    address = re.sub(r"^file://(?!/)", "file:////", path.resolve().as_uri())
    place = None
    try:
        with closing(sqlite3.connect(f"{address}?{access}", uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # lets a file that is cut short open
            if database.execute(_TABLES).fetchone()[0] != 2:
                raise ValueError("this database is not a ROS 2 bag")
            topics: dict[int, Topic] = {}
            for key, name, message_type in database.execute("SELECT id, name, type FROM topics"):
                remember(topics, key, make_topic(str(name), str(message_type)))
            rows = database.execute("SELECT id, topic_id, timestamp, length(data) FROM messages")
            for key, topic, recorded, size in rows:
                place = f"message {key}"
                if topic not in topics or not isinstance(recorded, int) or size is None:
                    raise ValueError("the bag is damaged or cut short")
                if wanted(topics[topic], recorded):
                    check_size(size)
                    query = "SELECT CAST(data AS BLOB) FROM messages WHERE id = ?"
                    row = database.execute(query, (key,)).fetchone()
                    yield Message(topics[topic], recorded, row[0] if row else b"", "cdr", place)
    except (sqlite3.Error, UnicodeError) as error:
        raise DamageError(place, f"the bag is damaged or cut short ({error})") from None
    except ValueError as error:
        raise DamageError(place, str(error)) from None
