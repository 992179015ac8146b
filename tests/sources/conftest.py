from types import SimpleNamespace

import polars as pl
import pytest

from fieldlife.schemas.settings import Settings
from fieldlife.sources import Formats, cast_rows, infer_formats, open_table, place_columns
from fieldlife.sources.layouts.life_data.tables import read_life_table


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        if not isinstance(content, str | bytes):
            return content
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """A source through all four steps. `project` holds settings outside the source's table."""

    def read_source(content, kind="claims", project=None, allow_truncated=False, **options):
        path = saved(content)
        sources = {name: {"files": path.name} for name in ("sales", "claims", "readings")}
        sources[kind] |= options
        settings = Settings(**sources, **(project or {}))
        source = getattr(settings, kind)
        table = open_table(path, source, kind, allow_truncated=allow_truncated)
        placement = place_columns(table.header, kind, settings, path.name)
        formats = infer_formats(table.batches, placement, source, table.notes)
        formats = Formats.model_validate_json(formats.model_dump_json())
        batches = [cast_rows(batch, placement, formats) for batch in table.batches()]
        notes = table.notes + placement.notes + formats.notes
        return SimpleNamespace(
            rows=pl.concat(batches) if batches else pl.DataFrame(),
            table=table,
            placed={ours: table.header[at] for ours, at in placement.positions.items()},
            formats=formats,
            notes={note.code: note.message for note in notes},
        )

    return read_source


@pytest.fixture
def column(read):
    """The rows of a claims file in which one column has the given values."""

    def read_column(name, values, **options):
        cells = {"unit_id": "A", "repair_date": "2024-01-01"}
        lines = ["\t".join(cells | {name: ""})]
        lines += ["\t".join((cells | {name: value}).values()) for value in values]
        return read("\n".join(lines) + "\n", **options)

    return read_column


@pytest.fixture
def life(saved):
    return lambda content, **options: read_life_table(saved(content), **options)
