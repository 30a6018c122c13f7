"""Find the header among titles and notes, and describe each column by a sample of its cells."""

import re
from collections import Counter

from volwatch.files.cells.vocabulary import BAR_ROLES, VALUE_ROLES, known, meaning
from volwatch.files.columns.column import Column, Header, cell_at
from volwatch.files.columns.roles import assign_roles, fold_sides, split_names, take_tickers
from volwatch.files.sources.table import Row, TextTable, kind_of
from volwatch.records.errors import InputError
from volwatch.terminal.notes import listed

# Numbers that run into each other, or a date that runs into a name.
_PACKED = re.compile(r"(?<![.\d])(\d{30}|0\d{17})|^\d{8,}[A-Z]{3}")


def find_header(table: TextTable) -> Header:
    """Tell the header and the data from what stands above and between them."""
    rows = table.sample
    if not rows:
        raise InputError("the file is empty")
    _refuse_odd_layouts(rows)
    at: int | None = 0
    if not table.source.named:
        kinds = _kinds(rows)
        start = _data_start(rows, kinds, 0)
        at = _header_row(rows, kinds, start)
    if at is not None:
        rows = _first_table(rows, at)
        kinds = _kinds(rows[at + 1 :]) or _kinds(rows)
        start = _data_start(rows, kinds, at + 1)
        if table.source.named and start < len(rows):
            start = 1
    if start == len(rows):
        raise InputError(
            f"found no rows of numbers (line {table.sample_lines[start - 1]} is "
            f"{listed(rows[-1])[:80]!r}); if there are some, give --separator or --encoding"
        )
    names = [] if at is None else _aligned(rows[at], kinds, rows[start])
    if names and _has_spare_fields(names, kinds, rows[start:], table.separator):
        names = [*names, *[""] * (len(kinds) - len(names))]
    kinds = [*kinds, *["missing"] * len(names)][: len(names) or len(kinds)]
    columns = [
        Column(
            index=j,
            name=names[j] if names else "",
            kind=kind,
            cells=[cell_at(row, j) for row in rows[start:]],
        )
        for j, kind in enumerate(kinds)
    ]
    assign_roles(columns)
    if at is None:
        return Header(columns, table.sample_lines[start], above=rows[:start])
    beside = [i for i in (at + 1, at - 1, at + 2, at - 2, at - 3) if 0 <= i < start]
    tickers = next((i for i in beside if take_tickers(columns, rows[i])), None)
    split_names(columns)
    fold_sides(columns)
    passed = [
        (table.sample_lines[i], rows[i])
        for i in range(at + 1, start)
        if i != tickers and not _take_time_name(columns, rows[i])
    ]
    return Header(
        columns=columns,
        first_line=table.sample_lines[start],
        names=rows[at],
        above=rows[:at],
        passed=passed,
    )


def is_heading(row: Row) -> bool:
    """Whether a row holds words, and no number or date."""
    worded = False
    for cell in row:
        if (kind := kind_of(cell.strip())) in ("number", "date"):
            return False
        worded |= kind == "text"
    return worded


def _refuse_odd_layouts(rows: list[Row]) -> None:
    packed = sum(any(_PACKED.search(cell) for cell in row[:30]) for row in rows[:50])
    if packed > 0.6 * len(rows[:50]) and not any(known(row) for row in rows[:3]):
        raise InputError(
            "the fields have fixed widths and nothing between them; "
            "cut the lines into columns by the vendor's layout, and save them as CSV"
        )
    kinds = [[kind_of(cell) for cell in row[:40]] for row in rows[:20]]
    dates = [row.count("date") for row in kinds]
    across = any(3 <= count >= 0.7 * len(row) for count, row in zip(dates, kinds, strict=True))
    if across and sum(map(bool, dates)) == 1 < len(rows):
        raise InputError("the dates run along a row; transpose the table, so that they run down")


def _first_table(rows: list[Row], at: int) -> list[Row]:
    """The sample up to a second row of names, if enough data stands above that to judge by."""
    data = 0
    for i in range(at + 1, len(rows)):
        if not is_heading(rows[i]):
            data = data + 1 if len(rows[i]) >= len(rows[at]) - 1 else data
        elif data > 2 and _is_header(rows[i], rows[at]):
            while is_heading(rows[i - 1]):
                i -= 1
            return rows[:i]
    return rows


def _is_header(row: Row, first: Row) -> bool:
    return row == first or known(row) > 1 or (row[0] == first[0] and len(row) > 1 and bool(row[0]))


def _kinds(rows: list[Row]) -> list[str]:
    """The usual kind of each column, among rows that hold a number or a date."""
    spread = [list(map(kind_of, row)) for row in rows[:: -(len(rows) // 100 + 1)]]
    typed = [kinds for kinds in spread if "number" in kinds or "date" in kinds]
    width = Counter(map(len, typed)).most_common(1)[0][0] if typed else 0
    votes = [Counter(cell_at(kinds, j) for kinds in typed) for j in range(width)]
    for vote in votes:
        del vote[""], vote["missing"]
        # Some words among numbers are marks for no value; among dates they are notes.
        vote["number"] *= 2
        vote["date"] *= 4
    return [vote.most_common(1)[0][0] if vote.total() else "missing" for vote in votes]


def _data_start(rows: list[Row], kinds: list[str], first: int) -> int:
    numeric = [j for j, kind in enumerate(kinds) if kind == "number"]
    if not numeric:
        return len(rows)
    anchor = kinds.index("date") if "date" in kinds else numeric[0]
    for i in range(first, len(rows)):
        if len(rows[i]) > numeric[0] and kind_of(cell_at(rows[i], anchor)) == kinds[anchor]:
            return i
    return len(rows)


def _header_row(rows: list[Row], kinds: list[str], start: int) -> int | None:
    scores = {}
    for i, row in enumerate(rows[: start + 30]):
        words = known(row)
        if len(row) < min(2, len(kinds)) or (i >= start and words < 2):
            continue
        cells = set(map(kind_of, row))
        if "date" in cells or ("number" in cells and (i >= start or (row[0] and not words))):
            continue
        if words or (len(row) >= len(kinds) - 1 and any(row[min(1, len(kinds) - 1) :])):
            # A blank corner marks the header of a data frame; notes below it may have one too.
            corner = not row[0]
            # A time's name alone in its row is the last line of such a header.
            timed = any(meaning(cell)[0] == "time" for cell in row) and any(row[1:])
            fits = len(row) >= len(kinds) - 1
            scores[i] = (fits, max(words + timed, 1.5 * corner), -i if corner or i > start else i)
    return max(scores, key=scores.__getitem__, default=None)


def _aligned(names: Row, kinds: list[str], first: Row) -> Row:
    """R and others leave out the name of the first column."""
    if re.fullmatch(r"(18|19|20)\d\d[01]\d([0-3]\d)?", first[0]):
        kinds = ["date", *kinds[1:]]
    if len(names) == len(kinds) - 1 and "date" in kinds and kinds[-1] != "missing":
        timed = [j for j, name in enumerate(names) if meaning(name)[0] == "time"]
        if kinds.index("date") == (timed[0] + 1 if timed else 0):
            return ["", *names]
    return names


def _has_spare_fields(names: Row, kinds: list[str], rows: list[Row], separator: str) -> bool:
    """Whether the rows end in fields without names, rather than having a cell that fell in two."""
    if len(names) >= len(kinds) or set(kinds[len(names) :]) == {"missing"}:
        return False
    for name, kind in zip(names, kinds, strict=False):
        role = meaning(name)[0]
        if role in (*VALUE_ROLES, *BAR_ROLES) and kind not in ("number", "missing"):
            return False
    if separator != ",":
        return separator != " "
    text = "\n".join(map(",".join, rows[:100]))
    in_thousands = len(re.findall(r"(?m)(?:^|,)-?\d{1,3},\d{3}\b", text)) > len(rows[:100]) / 2
    # A point before three digits may be the thousands mark beside a decimal comma.
    has_points = re.search(r"(?m)(?:^|,)-?\d*\.(?!\d{3}\b)\d+(?:,|$)", text)
    return bool(has_points) and not in_thousands


def _take_time_name(columns: list[Column], row: Row) -> bool:
    """Under a header of two rows, pandas names the times in a third."""
    cells = [(column, cell) for column, cell in zip(columns, row, strict=False) if cell]
    if len(cells) != 1 or meaning(cells[0][1])[0] != "time":
        return False
    column, name = cells[0]
    column.name, (column.role, column.rank) = name, meaning(name)
    return True
