"""The sizes past which input is refused. Ten years of minutes are 5.3 million steps."""

MAX_STEPS = 20_000_000
MAX_FILE_BYTES = 1024**3
MAX_UNPACKED_BYTES = 1024**3
MAX_ARCHIVE_FILES = 5_000
MAX_ARCHIVE_DEPTH = 3
MAX_CELLS = 100_000_000
MAX_COLUMNS = 2_000
MAX_JSON_DEPTH = 32
MAX_REPLY_BYTES = 32 * 1024**2
MAX_SETTINGS_BYTES = 16 * 1024**2

# A few rows must not unfold into a huge series: past FREE_STEPS, each row may give only so many.
FREE_STEPS = 500_000
MAX_STEPS_PER_ROW = 60

# Nor must one far cell blow up a small table: past FREE_CELLS, each may bring only so many.
FREE_CELLS = 5_000_000
MAX_CELLS_PER_STORED = 20

# Nor must a small archive fill the memory: past FREE_UNPACKED_BYTES, each byte may give so many.
FREE_UNPACKED_BYTES = 64 * 1024**2
MAX_UNPACKED_PER_BYTE = 100


def allowed_unpacked(size_bytes: int) -> int:
    """The most bytes that an archive of this size may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(FREE_UNPACKED_BYTES, MAX_UNPACKED_PER_BYTE * size_bytes))


def allowed_cells(stored: int) -> int:
    """The most cells that a table may span if its file stores so many."""
    return min(MAX_CELLS, max(FREE_CELLS, MAX_CELLS_PER_STORED * stored))


def allowed_steps(rows: int) -> int:
    """The most steps that a file with so many rows may give."""
    return min(MAX_STEPS, max(FREE_STEPS, MAX_STEPS_PER_ROW * rows))
