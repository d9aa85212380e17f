"""Lines of prose above a file's data."""

from jpamc.io.columns import looks_like_header
from jpamc.io.table import Table, is_number, is_whole


def drop_title(table: Table) -> tuple[str, ...]:
    """Sets aside up to three first rows that are prose, and so fit no format. Returns a note."""
    for row in range(min(4, len(table) - 1) + 1):
        fields = table.fields(row)
        following = table.fields(row + 1) if row + 1 < len(table) else []
        numeric = all(map(is_number, following)) or looks_like_header(following)
        words = (
            bool(fields)
            and not is_whole(fields[0])
            and not all(map(is_number, fields[1:] or ["title"]))
        )
        shape_differs = len(fields) != len(following) or len(fields) == 1
        if (
            table.separator
            and table.separator not in table.lines[row]
            and not all(map(is_number, fields))
        ):
            continue
        # Above a size line even a row of its own width is a title.
        over_sizes = numeric and table.widths(row + 3)[row + 1 :] in ([2, 3], [1, 2])
        prose = words and (shape_differs or over_sizes) and (numeric or len(fields) not in (2, 3))
        titled = not looks_like_header(fields)
        if titled and (prose or (over_sizes and fields and not is_number(fields[0]))) and following:
            continue
        if row:
            line = table.numbers[0]
            table.keep(slice(row, None))
            return (
                f"line {line} is a title"
                if row == 1
                else f"{row} lines from line {line} are a title",
            )
        break
    return ()
