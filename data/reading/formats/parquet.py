"""Parquet files."""

import io
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import DataError
from ...limits import allowed_steps
from ..cells.grid import Column, Grid, check_size
from .archives import Allowance

_LONGEST_TEXT = 200


def parquet_grids(content: bytes, allowance: Allowance) -> list[Grid]:
    """The columns of times, numbers and texts. An index that pandas stored is one of them."""
    try:
        file = pq.ParquetFile(io.BytesIO(content))
        _check_size(file.metadata, len(content), allowance)
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        # As dictionaries, texts that many rows share are held once.
        table = pq.ParquetFile(io.BytesIO(content), read_dictionary=names).read(
            names, use_threads=False
        )
        columns = [
            Column.of_cells(["" if name.startswith("__index_level_") else name, *_cells(column)])
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise DataError(
            "The Parquet file is damaged, encrypted or cut short. Download it or write it again."
        ) from error
    return [Grid(columns, decimal=".", first_row=0)]


def _check_size(metadata: Any, size_bytes: int, allowance: Allowance) -> None:
    groups = [metadata.row_group(place) for place in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    check_size(rows, metadata.num_columns, stored=size_bytes)
    if rows > allowed_steps(size_bytes // 10):
        raise DataError(
            f"The file unpacks to {rows:,} rows, above the limit of "
            f"{allowed_steps(size_bytes // 10):,} for one of its size. Keep one series in it."
        )
    for group in groups:
        chunks = map(group.column, range(group.num_columns))
        allowance.spend(sum(chunk.total_uncompressed_size for chunk in chunks))


def _cells(column: Any) -> list[object]:
    return [cell for chunk in column.chunks for cell in _plain(chunk)]


def _plain(cells: Any) -> list[object]:
    """Floats and texts, with times in ISO spelling."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        known = [*_plain(cells.dictionary), ""]
        return [known[-1 if code is None else code] for code in cells.indices.to_pylist()]
    if pa.types.is_timestamp(kind):
        times = cells.cast(pa.timestamp(kind.unit)).to_numpy(zero_copy_only=False)
        texts = np.datetime_as_string(times, unit="ms", timezone="UTC" if kind.tz else "naive")
        return list(texts.tolist())
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        # By way of text, a single-precision 0.1 stays 0.1.
        exact = cells if kind == pa.float64() else cells.cast(pa.string()).cast(pa.float64())
        return [cell if cell == cell else None for cell in exact.to_pylist()]
    return ["" if cell is None else _text(cell)[:_LONGEST_TEXT] for cell in cells.to_pylist()]


def _text(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
