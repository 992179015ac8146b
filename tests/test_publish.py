import pytest

from fieldlife import publish


def publish_text(output, text):
    with publish.staging(output) as stage:
        (stage.folder / "report.html").write_text(text)
        stage.prepare(["2024-01-01", "latest"])
        stage.publish()


def test_where_folders_cannot_be_swapped_a_stop_between_two_renames_is_mended(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(publish, "_exchange", lambda one, other: False)
    publish_text(tmp_path, "first")
    publish_text(tmp_path, "second")
    (tmp_path / ".unpublished" / "old").mkdir(parents=True)
    (tmp_path / "latest").rename(tmp_path / ".unpublished" / "old" / "latest")
    with pytest.raises(OSError, match="full"), publish.staging(tmp_path) as stage:
        (stage.folder / "report.html").write_text("half")
        raise OSError("full")
    assert {path.read_text() for path in tmp_path.glob("*/report.html")} == {"second"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["2024-01-01", "latest"]
