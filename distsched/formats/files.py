"""Bytes and text in and out of files: size limits, compression, encodings, and writing whole or not at all."""

import codecs
import gzip
import io
import os
import re
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from distsched.errors import InputError

MOST_BYTES = 256 * 2**20  # of one file, after decompression
MOST_VALUES = 20_000_000  # in one JSON file or one table: each takes far more memory than its bytes
MOST_PARTS = 10_000  # files in a zip archive or a workbook
CHUNK = 2**24
MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")  # Western text has accents here and there, not whole words of them


File = Path | zipfile.Path  # the files in an archive are read where they are, and never unpacked to disk
FileContent = bytes | Callable[[BinaryIO], None]  # a large file is written as it is made, and never held whole


def check_count(label: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{label}: holds more than {limit:,} {what}, which is the limit")


def too_large(path: File | str) -> InputError:
    return InputError(f"{path}: holds more than {MOST_BYTES // 2**20} MiB, which is the limit for one file")


def read_bytes(path: File) -> bytes:
    """The file's content, decompressed if it is gzipped."""
    try:
        if isinstance(path, Path) and path.stat().st_size > MOST_BYTES:
            raise too_large(path)
        with path.open("rb") as file:
            is_gzip = file.peek(2)[:2] == b"\x1f\x8b"  # type: ignore[attr-defined]
            stream = gzip.GzipFile(fileobj=file) if is_gzip else file
            chunks: list[bytes] = []
            while chunk := stream.read(min(CHUNK, MOST_BYTES + 1)):
                chunks.append(chunk)
                if sum(map(len, chunks)) > MOST_BYTES:
                    raise too_large(path)
            return b"".join(chunks)
    except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error) as error:
        form = "gzip" if isinstance(path, Path) else "zip"
        raise InputError(f"{path}: the {form} data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def open_zip(raw: bytes, path: Path) -> zipfile.ZipFile:
    """An archive that is within the limits once unpacked. No part yields more than the size that it declares."""
    check_count(path, raw.count(b"PK\x01\x02"), MOST_PARTS, "files")  # the mark of an entry in its directory
    archive = zipfile.ZipFile(io.BytesIO(raw))
    archive.filename = str(path)
    for part in archive.infolist():
        if part.flag_bits & 1:
            raise InputError(f"{path}: is protected by a password; unzip it, and give the folder")
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without a limit
            raise InputError(f"{path}: is compressed by an unusual method; unzip it, and give the folder")
    if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
        raise too_large(path)
    return archive


def read_text(path: File, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """Unicode is recognised. Other text is in `encoding`, or else in a Windows code page, which `notes` then names."""
    return decoded(read_bytes(path), path, encoding, notes)


def decoded(raw: bytes, path: File, encoding: str | None, notes: list[str] | None) -> str:
    marked = _unicode_form(raw)
    try:
        return raw.decode(marked or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if marked or (encoding is None and not raw.decode(errors="ignore").isascii()):  # or damaged UTF-8
            raise _undecodable(path, raw, error.start, can_choose=not marked) from None
    if encoding is None and (run := _OTHER_SCRIPT.search(raw)):
        raise _undecodable(path, raw, run.start(), can_choose=True)
    try:
        text = raw.decode(encoding or "cp1252")
    except UnicodeError as error:
        raise _undecodable(path, raw, getattr(error, "start", 0), can_choose=True) from None
    if encoding is None and notes is not None:
        notes.append(f"{path.name} is not Unicode, and was read as Windows-1252; if names look wrong, give --encoding")
    return text


def _unicode_form(raw: bytes) -> str | None:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    if head.count(0) * 4 > len(head):  # UTF-16 without a mark: digits and separators have a zero byte each
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _undecodable(path: File, raw: bytes, position: int, *, can_choose: bool) -> InputError:
    line = raw.count(b"\n", 0, position) + 1
    choice = ", or give its --encoding, such as cp1251 or shift_jis" if can_choose and b"\0" not in raw else ""
    return InputError(f"{path}: line {line} is in an unknown code page, or is not text; save the file as UTF-8{choice}")


def unused(folder: Path, stem: str, ending: str = "") -> Path:
    """The first of STEM-1, STEM-2 and so on that is not in the folder."""
    paths = (folder / f"{stem}-{number}{ending}" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


class UnwritableError(InputError):
    path: Path


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Explains an `OSError` of the block."""
    try:
        yield
    except OSError as error:
        explained = UnwritableError(f"{target}: cannot be written: {error.strerror or error}")
        explained.path = target
        raise explained from None


def write_back(file: BinaryIO) -> None:
    """Start what has been written on its way to the disk, so that a long file does not fill the page cache."""
    with suppress(AttributeError, OSError):  # not on Linux, or not a file on disk
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def write_file(path: Path, content: FileContent) -> None:
    with path.open("wb") as file:
        if isinstance(content, bytes):
            file.write(content)
        else:
            content(file)
        file.flush()
        os.fsync(file.fileno())  # some file systems report a full disk only here


def replace_files(
    folder: Path, files: Mapping[str, FileContent], old: Collection[str] = (), keep_in: Path | None = None
) -> None:
    """Once all the files are written, take the `old` ones out and put these in, in order. A failure undoes that."""
    with writing(folder):
        # An existing folder keeps its identity: it may be a mount point, a link or someone's working directory.
        exists = folder.is_dir()
        staged = (folder if exists else folder.parent) / f".{uuid.uuid4().hex}.tmp"
        try:
            staged.mkdir(parents=True)
            for name, content in files.items():
                with writing(folder / name):
                    write_file(staged / name, content)
            if exists:
                _exchange(folder, staged, keep_in or staged / ".old", old, files)
            else:
                staged.rename(folder)
        finally:
            shutil.rmtree(staged, ignore_errors=True)


def _exchange(folder: Path, staged: Path, aside: Path, old: Collection[str], new: Collection[str]) -> None:
    aside.mkdir()
    moves = [(folder / name, aside / name) for name in old] + [(staged / name, folder / name) for name in new]
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        aside.rmdir()
        raise
