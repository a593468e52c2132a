"""From a text file's bytes to blocks of whole UTF-8 lines, each ending in a line feed."""

import codecs
import re
import time
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gpuanom.errors import InputError, LimitError, warn
from gpuanom.io.sources import Source

BLOCK_BYTES = 2**21
LONGEST_LINE = 2**24

_PIPE_PAUSE, _PIPE_HOLD = 0.02, 0.25  # seconds: a silence that ends a block, and a block's most
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_PAGES = ["cp1251", "cp1252", "cp1253", "cp1255", "cp932", "cp949", "cp950", "gb18030"]
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")  # as Python's surrogateescape spells such bytes


class Block(NamedTuple):
    data: bytes
    line: int  # the number of its first line, from 1
    lines: int

    @classmethod
    def of(cls, data: bytes, line: int) -> "Block":
        return cls(data, line, int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))))

    def pieces(self, size: int) -> Iterator["Block"]:
        """Cut into blocks of at least `size` bytes, but for a small block."""
        start, line = 0, self.line
        while start < len(self.data):
            is_last = len(self.data) - start < 2 * size
            end = len(self.data) if is_last else self.data.index(b"\n", start + size - 1) + 1
            yield (piece := Block.of(self.data[start:end], line))
            start, line = end, line + piece.lines

    def after(self, lines: int) -> "Block":
        """Leave out the first lines."""
        lines = min(lines, self.lines)
        return Block(self.data.split(b"\n", lines)[-1], self.line + lines, self.lines - lines)


def declared_encoding(source: Source) -> str | None:
    """Name the encoding that a byte-order mark, or the zeros between letters, give away."""
    start = source.peek()
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){4}", start) else None


def read_blocks(source: Source, encoding: str | None, *, live: bool = False) -> Iterator[Block]:
    """Read a text file. With `live`, a pipe's lines are handed on as they come."""
    pieces = _as_they_come(source) if live and source.pipe is not None else _in_bulk(source)
    if encoding not in (None, "utf-8"):
        pieces = _transcoded(source, pieces, str(encoding))
    line, code_page = 1, None
    for data in _whole_lines(source, pieces):
        if line == 1:
            data = data.removeprefix(codecs.BOM_UTF8)
            _refuse_binary(source, data)
        if not _is_utf8(data):
            code_page = code_page or _guess_code_page(source, Block.of(data, line), encoding)
            data = _from_code_page(source, data, code_page)
        block = Block.of(data, line)
        line += block.lines
        yield block


def _in_bulk(source: Source) -> Iterator[bytes]:
    while True:
        with source.reading():
            piece = source.stream.read(BLOCK_BYTES)
        if not piece:
            return
        yield piece


def _as_they_come(source: Source) -> Iterator[bytes]:
    while piece := source.stream.read1(BLOCK_BYTES):
        held, deadline = bytearray(piece), time.monotonic() + _PIPE_HOLD
        while piece and len(held) < BLOCK_BYTES and time.monotonic() < deadline:
            piece = source.stream.read1(BLOCK_BYTES) if source.has_more(_PIPE_PAUSE) else b""
            held += piece
        yield bytes(held)


def _transcoded(source: Source, pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(pieces, encoding):
            yield text.encode()
    except UnicodeError as cause:
        raise InputError(
            f"{source.name} is not {encoding} text ({cause}). Name its encoding with encoding=."
        ) from cause


def _whole_lines(source: Source, pieces: Iterator[bytes]) -> Iterator[bytes]:
    held, after_return = b"", False
    for piece in pieces:
        if after_return:
            piece = piece.removeprefix(b"\n")
        after_return = piece.endswith(b"\r")
        if b"\r" in piece:
            piece = _without_returns(piece)
        end = piece.rfind(b"\n") + 1
        if len(held) + (piece.find(b"\n") if end else len(piece)) > LONGEST_LINE:
            raise LimitError(
                f"{source.name} has a line longer than the limit of {LONGEST_LINE >> 20} MiB. "
                "Save it as a table with one row per line."
            )
        if end:
            yield b"".join((held, memoryview(piece)[:end]))
            held = b""
        held += piece[end:]
    if held := held.removesuffix(b"\x1a"):  # DOS ends files with Ctrl-Z
        yield held + b"\n"


def _without_returns(piece: bytes) -> bytes:
    codes = np.frombuffer(piece, np.uint8)
    if np.any((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))) or piece.endswith(b"\r"):
        return piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return piece.replace(b"\r", b"")  # several times as fast


def _refuse_binary(source: Source, data: bytes) -> None:
    start = data[:4096]
    if 50 * len(re.findall(rb"[\x02-\x08\x0e-\x19]", start)) > len(start):
        raise InputError(
            f"{source.name} is neither text nor Parquet, Feather or xlsx. Export it as one."
        )


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _guess_code_page(source: Source, block: Block, encoding: str | None) -> str:
    numbered = enumerate(block.data.split(b"\n"), block.line)
    odd = dict(islice(((line, text) for line, text in numbered if not _is_utf8(text)), 500))
    line, example = next(iter(odd.items()))
    sample = b"\n".join(odd.values())
    page = "cp1252" if _looks_western(sample) else _likeliest_page(sample)
    if encoding or page is None:
        raise InputError(
            f"{source.name}, line {line:,} is not UTF-8 text: {example[:60]!r}. "
            "Name the file's code page with encoding=, such as 'cp1252'."
        )
    warn(
        f"{source.name} is not UTF-8, and was read as {page}: line {line:,} is "
        f"{_from_code_page(source, example, page).decode()[:60]!r}. "
        "If that is garbled, pass encoding=."
    )
    return page


def _looks_western(sample: bytes) -> bool:
    """Western words have an accent here and there. Other scripts have runs of high bytes."""
    runs = _NOT_UTF8.findall(sample.decode(errors="surrogateescape"))
    rare = re.compile("[\udc81-\udc89\udc8b\udc8d\udc8f\udc90\udc9d]")  # or no letter at all
    foreign = sum(len(run) > 2 or rare.search(run) is not None for run in runs)
    high = re.findall(rb"[\x80-\xff]+", sample)
    return 3 * foreign <= len(runs) and 2 * sum(len(run) > 3 for run in high) < len(high)


def _likeliest_page(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
    return best.encoding if best else None


def _from_code_page(source: Source, data: bytes, page: str) -> bytes:
    def western(run: re.Match[str]) -> str:
        return run[0].encode(errors="surrogateescape").decode(page)

    try:
        if page != "cp1252":
            return data.decode(page).encode()
        # Logs written by two programs mix this page with UTF-8, which it rarely passes for.
        return _NOT_UTF8.sub(western, data.decode(errors="surrogateescape")).encode()
    except UnicodeDecodeError as cause:
        raise InputError(
            f"{source.name} is neither UTF-8 nor {page}. Name its code page with encoding=."
        ) from cause
