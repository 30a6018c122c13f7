"""How much a Feather file or an Arrow stream holds, from its metadata alone.

pyarrow unpacks a batch whole, and tells its size only then. The metadata are FlatBuffers, and the
fields' numbers here are those of File.fbs and Message.fbs in the Arrow format.
"""

import struct
from collections.abc import Iterator
from typing import IO, Any

_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3
_MESSAGE_KIND, _MESSAGE_HEADER = 1, 2
_DICTIONARY_BATCH, _RECORD_BATCH = 2, 3
_DICTIONARY_DATA = 1
_BATCH_COLUMNS, _BATCH_BUFFERS, _BATCH_COMPRESSION = 1, 2, 3
# The footer's length and ARROW1.
_TAIL = 10


class _FlatTable:
    """The table that the offset at `at` leads to."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self._data = data
        self._at = at + self._number("I", at)

    def place(self, field: int) -> int:
        """Where a field is, or 0 if it is absent."""
        fields = self._at - self._number("i", self._at)
        listed = 4 + 2 * field < self._number("H", fields)
        offset = self._number("H", fields + 4 + 2 * field) if listed else 0
        return offset and self._at + offset

    def byte(self, field: int) -> int:
        return self.place(field) and self._number("B", self.place(field))

    def table(self, field: int) -> "_FlatTable":
        return _FlatTable(self._data, self.place(field))

    def structs(self, field: int, layout: str) -> Iterator[Any]:
        if at := self.place(field):
            at += self._number("I", at)
            size = self._number("I", at) * struct.calcsize(layout)
            yield from struct.iter_unpack(layout, self._data[at + 4 : at + 4 + size])

    def _number(self, code: str, at: int) -> int:
        return struct.unpack_from("<" + code, self._data, at)[0]


def running_sizes(file: IO[bytes], has_footer: bool) -> Iterator[tuple[int, int]]:
    """The cells and the unpacked bytes so far, after each batch."""
    from pyarrow import ipc

    file.seek(0)
    cells = size = 0
    for message in _listed(file) if has_footer else ipc.MessageReader.open_stream(file):
        about = _FlatTable(message.metadata.to_pybytes())
        kind = about.byte(_MESSAGE_KIND)
        if kind not in (_DICTIONARY_BATCH, _RECORD_BATCH):
            continue
        batch = about.table(_MESSAGE_HEADER)
        if kind == _DICTIONARY_BATCH:
            batch = batch.table(_DICTIONARY_DATA)
        cells += sum(abs(rows) for rows, _ in batch.structs(_BATCH_COLUMNS, "<qq"))
        packed = batch.place(_BATCH_COMPRESSION)
        for offset, length in batch.structs(_BATCH_BUFFERS, "<qq"):
            # A packed buffer starts with its unpacked length.
            whole = struct.unpack_from("<q", message.body, offset)[0] if packed and length else 0
            size += max(whole, length, 0)
        yield cells, size


def _listed(file: IO[bytes]) -> Iterator[Any]:
    from pyarrow import ipc

    end = file.seek(-_TAIL, 2)
    length = min(int.from_bytes(file.read(4), "little"), end)
    file.seek(end - length)
    footer = _FlatTable(file.read(length))
    for field in (_FOOTER_DICTIONARIES, _FOOTER_BATCHES):
        for (offset,) in footer.structs(field, "<q16x"):
            file.seek(offset)
            yield ipc.read_message(file)
