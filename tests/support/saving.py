"""One text as different programs save it, and ways to damage a file."""

import gzip

from hypothesis import strategies as st

SAVED_AS = {
    "utf8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing-blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "no-last-newline": lambda text: text.rstrip("\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@st.composite
def damaged(draw, content, *, resize=True):
    """`content` with a few stretches overwritten, and perhaps cut short."""
    data = bytearray(content)
    tokens = [
        b"nan",
        b"1e999",
        b"-",
        b"\n",
        b" ",
        b",",
        b'"',
        b"\xff\xff\xff\xff",
        b"[",
        b"*a",
        b"9",
    ]
    places = st.integers(0, 2**32)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(places) * 2654435761 % len(data)  # spread over the file, not near its start
        patch = draw(st.sampled_from(tokens) | st.binary(min_size=1, max_size=4))
        data[start : start + (draw(st.integers(0, 8)) if resize else len(patch))] = patch
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])
