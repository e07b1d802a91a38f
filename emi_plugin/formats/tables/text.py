"""From a file to its lines, whatever the encoding and line ends."""

import codecs
from pathlib import Path

from ...support.errors import InputError
from ...support.log import warn

# Some ten million readings; the largest real surveys are tens of megabytes.
MOST_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if size > MOST_BYTES:
            raise InputError(
                f"{path.name} is {size / 2**30:.1f} GiB, and the limit is "
                f"{MOST_BYTES / 2**30:g} GiB. Split the file."
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if not content.strip():
        raise InputError(f"{path.name} is empty. Export it again.")
    return content


def decode_lines(content: bytes, name: str, encoding: str | None = None) -> list[str]:
    """The lines, without their ends. The last is empty unless the file stops in mid-line."""
    text = _decode(content, name, encoding).rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(
            f"{name} is neither text nor an instrument file that we know. Export it as CSV."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _decode(content: bytes, name: str, encoding: str | None) -> str:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content[:2000])
    try:
        # An incremental decoder forgives a file that stops inside a character.
        return codecs.getincrementaldecoder(encoding or "utf-8")().decode(content)
    except LookupError:
        raise InputError(f"'{encoding}' is not a text encoding. Try cp1252 or utf-8.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text. Save it as UTF-8.") from None
    warn(
        f"{name} is not UTF-8, and was read as Western European (cp1252). Numbers are not "
        "affected; if names look wrong, give the encoding."
    )
    return content.decode("cp1252", errors="replace")


def _unmarked_utf16(start: bytes) -> str | None:
    for codec, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 3 and start[low::2].count(0) < len(start) / 20:
            return codec
    return None
