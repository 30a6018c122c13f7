"""Bytes as lines of text, whatever their encoding."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator

from volwatch.files.cells.vocabulary import known
from volwatch.files.sources.unpack import Content
from volwatch.records.errors import InputError

LONGEST_LINE = 1 << 24
_FIRST_BLOCK, _BLOCK = 1 << 13, 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "big5")
_NOT_TABLES = {
    r"<(!doctype|html|\?xml)": "a web page or XML",
    r'(//|/\*|#|```).*\n\s*(\[\s*)?\{\s*"': "JSON below other text",
    r"%pdf|(?:[^\0-\x08]*[\0-\x08]){8}": "a binary file",
}


class TextSource:
    """Text that can be read from its start again and again.

    Attributes
    ----------
    start
        Its first characters.
    note
        What the user should know of how it was read, or nothing.
    is_guessed
        Whether its encoding is a legacy code page that nothing declared.
    typed
        Whether it was written out from typed cells, so that a point is a decimal point.
    named, first_line
        Whether its first line is known to hold the columns' names. That line then has the number 0,
        so that each row keeps the number that it has in the typed file.
    """

    def __init__(
        self,
        content: Content,
        encoding: str | None,
        *,
        typed: bool = False,
        named: bool = False,
        note: str = "",
    ) -> None:
        self.content, self.stem = content, content.stem
        self.typed, self.named, self.note = typed, named, note
        self.first_line = 0 if named else 1
        head = content.read(0, _BLOCK)
        self.encoding = encoding or _encoding(head)
        self.is_guessed = not encoding and self.encoding in _CODE_PAGES
        if self.is_guessed:
            self.note = f"not UTF-8, so {self.encoding} (--encoding changes that)"
        self.start = head[:1024].decode(self.encoding, "replace").lstrip("\ufeff \t\r\n")
        for pattern, what in _NOT_TABLES.items():
            if not typed and re.match(pattern, self.start.lower()):
                raise InputError(f"this is {what}, not a table of text; save it as CSV")

    def pieces(self) -> Iterator[str]:
        """The text, cut anywhere. Bytes that cannot be decoded become U+FFFD."""
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self.encoding)("replace"), translate=True
        )
        position = 0
        try:
            # The first pieces are small, since they are read several times to settle the layout.
            while data := self.content.read(position, min(max(position, _FIRST_BLOCK), _BLOCK)):
                position += len(data)
                # Byte-order marks also stand inside files that were joined with cat.
                yield decoder.decode(data).replace("\ufeff", "")
            yield decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise InputError(f"this is not {self.encoding}: {error}") from None

    def blocks(self) -> Iterator[str]:
        """The text in blocks of whole lines, each with its newline, and with accents composed."""
        rest = ""
        for piece in self.pieces():
            end = piece.rfind("\n") + 1
            if len(rest) + (piece.find("\n") if end else len(piece)) > LONGEST_LINE:
                raise InputError(f"a line is over {LONGEST_LINE >> 20} MB long, as in no table")
            if end:
                yield unicodedata.normalize("NFC", rest + piece[:end])
                rest = ""
            rest += piece[end:]
        if rest := rest.rstrip("\x1a"):
            yield unicodedata.normalize("NFC", rest + "\n")


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    if text.count("\ufffd") * 4 <= foreign:
        return "utf-8"
    return max(_CODE_PAGES, key=lambda page: _header_words(head[:4096].decode(page, "replace")))


def _header_words(text: str) -> int:
    return max(known(re.split(r"[,;\t|]", line)) for line in text.splitlines()[:20])
