"""All that cpf's Python asks of the operating system, where Windows differs from the others."""

import errno
import io
import os
import shlex
import stat
import sys
from pathlib import Path
from typing import Any

if sys.platform == "win32":
    LIBRARY_SUFFIX, LIBRARY_FLAGS = ".dll", ("-shared",)

    def installed_memory() -> int:
        import ctypes

        # MEMORYSTATUSEX begins with its own size, and its second word is the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            raise ctypes.WinError()
        return status[1]

    def user_caches() -> Path:
        return _named_folder("LOCALAPPDATA") or Path.home() / "AppData" / "Local"

    def split_command(command: str) -> list[str]:
        return shlex.split(command.replace("\\", "\\\\"))

    def make_output_portable() -> None:
        """Redirected output would be in the locale's code page, which lacks most letters."""
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper) and "PYTHONIOENCODING" not in os.environ:
                stream.reconfigure(encoding="utf-8", errors=stream.errors, newline="\n")

    def is_broken_pipe(error: Exception) -> bool:
        numbers = errno.EPIPE, errno.EINVAL
        return isinstance(error, OSError) and error.filename is None and error.errno in numbers

    def result_of(future: Any) -> Any:
        """A wait with no timeout would not see Ctrl-C."""
        from concurrent.futures import Future, wait

        while isinstance(future, Future) and not future.done():
            wait([future], 0.2)
        return future.result()

    # Access lists decide these, and a file's mode does not show them.
    def is_private(status: os.stat_result) -> bool:
        return True

    def lets_others_replace(status: os.stat_result) -> bool:
        return False

else:
    LIBRARY_SUFFIX, LIBRARY_FLAGS = ".so", ("-shared", "-fPIC")

    def installed_memory() -> int:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")

    def user_caches() -> Path:
        return _named_folder("XDG_CACHE_HOME") or Path.home() / ".cache"

    def split_command(command: str) -> list[str]:
        return shlex.split(command)

    def make_output_portable() -> None:
        pass

    def is_broken_pipe(error: Exception) -> bool:
        return isinstance(error, BrokenPipeError)

    def result_of(future: Any) -> Any:
        return future.result()

    def is_private(status: os.stat_result) -> bool:
        return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)

    def lets_others_replace(status: os.stat_result) -> bool:
        """Whether anyone may rename what is in this folder."""
        return status.st_mode & (stat.S_IWOTH | stat.S_ISVTX) == stat.S_IWOTH


def _named_folder(variable: str) -> Path | None:
    name = os.environ.get(variable, "")
    return Path(name) if os.path.isabs(name) else None
