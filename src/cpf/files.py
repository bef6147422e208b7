"""Writing files so that a failure never leaves one half overwritten."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

PathLike = str | os.PathLike[str]
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


@contextmanager
def atomic_write(path: PathLike, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file that replaces `path` only if the block ends without an error."""
    options: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:64]}.{os.urandom(4).hex()}.tmp"
    is_replaced = os.path.isfile(path) or not os.path.exists(path)  # a pipe or device cannot be
    try:
        with open(draft if is_replaced else path, mode, **options) as stream:
            yield stream
            if not is_replaced:
                return
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    except OSError as error:
        if error.filename == str(draft) or (error.filename is None and error.errno in _NO_ROOM):
            error.filename = os.fspath(path)
        raise
    finally:
        if is_replaced:
            with suppress(OSError):  # it is gone, or this would hide the failure that matters
                if not os.access(draft, os.W_OK):
                    draft.chmod(0o600)  # Windows removes no read-only file
                draft.unlink()
