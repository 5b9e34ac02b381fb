"""Bytes of a file -> text, whatever editor or system saved it."""

import codecs
import re
from pathlib import Path

from equigrid.data import limits
from equigrid.data.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    limit = limit or limits.FILE_BYTES
    try:
        with path.open("rb") as file:
            # A pipe has no size, so it is read up to the limit.
            size = path.stat().st_size
            content = b"" if size > limit else file.read(size + 1 if size else limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path}: the file is larger than {limit / 2**20:g} MB.")
    return content


def read_text(
    path: Path, encoding: str | None = None, limit: int | None = None, has_names: bool = True
) -> tuple[str, bool]:
    """The text with plain newlines, and whether Windows-1252 had to be assumed."""
    content = read_bytes(path, limit)
    encoding = encoding or _marked_encoding(content)
    assumed = False
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding '{encoding}'.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: the file is not valid {encoding} text.") from None
        if has_names:
            _refuse_damaged_utf8(path, content)
        text, assumed = content.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    return text.strip("\ufeff\x1a").replace("\r\n", "\n").replace("\r", "\n"), assumed


def is_plain_text(path: Path) -> bool:
    """Whether a file begins as text without markup. Some exports of text are named .xls."""
    try:
        with path.open("rb") as file:
            head = file.read(1000)
    except (OSError, ValueError):
        return False
    text = head.decode(_marked_encoding(head) or "latin-1", errors="ignore")
    is_binary_or_markup = re.search(r"[\0-\x08]|\A\s*<|\AMIME-", text)
    return bool(re.search(r"[\t,;|\r\n]", text)) and not is_binary_or_markup


def _refuse_damaged_utf8(path: Path, content: bytes) -> None:
    """Read as a code page, a few stray bytes would garble every accented name around them."""
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 2 * stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}, line {line}: a byte that is not UTF-8, unlike the rest.")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of ordinary text is zero.
    head = content[:200]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
            return encoding
    return None
