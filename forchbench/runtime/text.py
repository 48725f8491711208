"""Text as people save it. Every reader of users' files decodes and reads numbers here."""

import codecs
import gzip
import io
import re
import zlib
from itertools import accumulate
from pathlib import Path

from forchbench.runtime.errors import InputError
from forchbench.runtime.notices import notice

LARGEST_FILE = 2**31  # bytes
GZIP = b"\x1f\x8b"
MARKS = {"\ufeff".encode(f"{name}-{end}"): name for name in ("utf-32", "utf-16") for end in ("le", "be")}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.ASCII)


def require_name(path: Path) -> None:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r}: a path cannot hold a NUL character")


def read_bytes(path: Path) -> bytes:
    require_name(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a file")
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path}: larger than the limit of {LARGEST_FILE // 2**30} GiB")
        data = path.read_bytes()
        return _unpacked(data, path) if data.startswith(GZIP) else data
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def _unpacked(data: bytes, path: Path) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as packed:
            # Counted first, so that a small file that unpacks to too much takes no memory.
            sizes = accumulate(map(len, iter(lambda: packed.read(2**24), b"")))
            if any(size > LARGEST_FILE for size in sizes):
                raise InputError(f"{path}: it unpacks to more than the limit of {LARGEST_FILE // 2**30} GiB")
        return gzip.decompress(data)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: a damaged or truncated gzip file ({error})") from error


def decode(data: bytes, path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, else Windows-1252; with Unix line ends and plain spaces."""
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), "utf-8-sig")
    head = data[:200]
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 3:  # UTF-16 with no mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{path}: broken {encoding.upper()} text at byte {error.start}") from error
        notice(f"{path.name} is not UTF-8, so its names and comments are read as Windows-1252.")
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: a binary file, where text was expected")
    text = re.sub("\r+\n|\r", "\n", text) if "\r" in text else text
    return text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def to_float(word: str) -> float:
    """A number with a decimal point, perhaps in quotes, with Fortran's D exponent or a typographic minus."""
    plain = word.strip().strip("\"'").strip().lower().replace("d", "e").replace("−", "-")
    if not _NUMBER.fullmatch(plain):
        raise ValueError(f"{word.strip()!r:.40} is not a number")
    return float(plain)


def is_number(word: str) -> bool:
    """With either decimal mark."""
    try:
        to_float(word.replace(",", "."))
    except ValueError:
        return False
    return True
