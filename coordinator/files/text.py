"""The one place where a file's bytes become text."""

import re
import unicodedata
from pathlib import Path

from coordinator import limits
from coordinator.errors import ScenarioError, about

# The UTF-32 mark begins with the UTF-16 one, so it comes first.
_UNICODE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save the sheet as CSV",
    b"\x1f\x8b": "gzip-compressed; unpack it first",
}
_XML_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_ACCENTS = frozenset("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÓÔÕÖØÚÜ")
_WORD = re.compile(r"[A-Za-z\x80-\uffff]+")
# Spellings that Western languages lack, but Central European text in its own code page yields.
_FOREIGN = re.compile(r"[^\x00-\x7f]{3}|õ(?!e)|[ìò].|[aeiou]ò|^è.|iæ$")
_RESAVE = 'save the file as UTF-8, or set a data file\'s `encoding`, such as "cp1250"'


def read_text(
    path: Path, *, encoding: str | None = None, limit: int = limits.DATA_FILE_BYTES
) -> str:
    """The file's text in Unicode NFC, with "\\n" line ends and no byte-order mark."""
    with about(path):
        return decode(read_bytes(path, limit), encoding)


def read_bytes(path: Path, limit: int = limits.DATA_FILE_BYTES) -> bytes:
    """The content of a regular file of at most `limit` bytes. The caller names the file."""
    try:
        size = path.stat().st_size
        if path.is_file():
            check_limit(size, limit, "bytes")
            with path.open("rb") as file:
                return file.read(size)
    except ScenarioError:
        raise
    except FileNotFoundError:
        raise ScenarioError("no such file; check the path") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ScenarioError(f"cannot be read ({cause}); check the path and its access") from None
    raise ScenarioError("this is a directory, device, pipe or socket; name a regular file")


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ScenarioError(f"the file is over the limit of {limit:,} {what}; shorten it")


def decode(data: bytes, encoding: str | None = None) -> str:
    """As `read_text`. A byte-order mark outranks `encoding`. The caller names the file."""
    for start, what in _CONTAINERS.items():
        if data.startswith(start):
            raise ScenarioError(f"the file is {what}")
    marked = next((name for name in _UNICODE if data.startswith("\ufeff".encode(name))), None)
    known = marked or _wide_encoding(data) or encoding
    text = _decode_as(data, known) if known else _decode_unmarked(data)
    # Joined files carry a mark at each seam, and DOS programs end a file with Ctrl-Z.
    text = _unix_lines(text).replace("\n\ufeff", "\n").lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        line = _line_at(text, text.index("\0"))
        raise ScenarioError(f"line {line}: a zero byte, so this is no text file; {_RESAVE}")
    return unicodedata.normalize("NFC", text)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark: the first in which a tenth of the text is ASCII."""
    for name in _UNICODE[:-1]:
        head = data[:4096].decode(name, "replace")
        if 10 * len(re.findall("[\t-~]", head)) > len(head):
            return name
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, errors="ignore")
        raise ScenarioError(
            f"line {_line_at(before, len(before))}: the text is not valid {encoding}; {_RESAVE}"
        ) from None
    except (LookupError, ValueError):
        raise ScenarioError(
            f'unknown encoding {encoding!r}; use a name such as "utf-8", "cp1252" or "shift_jis"'
        ) from None


def _decode_unmarked(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        first_bad = error.start
    declared = _XML_DECLARATION.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return _decode_as(data, declared[1].decode())
    text = data.decode("cp1252", errors="replace")
    if data[:first_bad].isascii() and _is_western(text):
        return text
    raise ScenarioError(
        f"line {_line_at(text, first_bad)}: byte 0x{data[first_bad]:02X} is not UTF-8, "
        f"and the code page is unclear; {_RESAVE}"
    )


def _is_western(text: str) -> bool:
    """Whether all that lies beyond ASCII is Western accents in words, or a unit's sign."""
    words = (match[0] for match in _WORD.finditer(text))
    return all(word.isascii() or _is_western_word(word) for word in words)


def _is_western_word(word: str) -> bool:
    if re.fullmatch(r"°[CF]?|µ[A-Za-z]|[ms]²|à", word):
        return True
    accents = [letter for letter in word if not letter.isascii()]
    return (
        len(accents) < len(word)
        and _ACCENTS.issuperset(accents)
        and not _FOREIGN.search(word)
        and not re.search(r"[a-z][À-Þ]", word)
    )


def _unix_lines(text: str) -> str:
    # "\r\r\n" is what a CSV writer leaves in a text-mode file on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _line_at(text: str, position: int) -> int:
    return _unix_lines(text[:position]).count("\n") + 1
