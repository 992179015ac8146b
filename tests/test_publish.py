import os
from pathlib import Path

import pytest

from fieldlife.project import publish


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


def reports(output):
    return {path.parent.name: path.read_text() for path in output.glob("*/report.html")}


@pytest.fixture
def held(monkeypatch):
    """Files that Windows holds open. They cannot be deleted, nor any folder above them renamed."""
    files = []

    def refusing(call, blocks):
        def refuse(path, *others, **options):
            if blocks(path, os.lstat(path, dir_fd=options.get("dir_fd")).st_ino):
                raise PermissionError(13, "The file is used by another process")
            return call(path, *others, **options)

        return refuse

    def holds(path, inode):
        return any(inode == file or file in inodes(path) for file in files)

    def inodes(path):
        return [inner.stat().st_ino for inner in Path(path).rglob("*")]

    monkeypatch.setattr(publish, "_exchange", lambda one, other: False)
    monkeypatch.setattr(publish, "PAUSES", (0,))
    monkeypatch.setattr(os, "rename", refusing(os.rename, holds))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink, lambda _, inode: inode in files))
    return files


def test_an_open_report_loses_no_night(tmp_path, held, caplog):
    publish_text(tmp_path, "first")
    held += [path.stat().st_ino for path in tmp_path.glob("*/report.html")]
    publish_text(tmp_path, "second")
    assert reports(tmp_path) == {"2024-01-01": "first", "2024-01-01.2": "second", "latest": "first"}
    assert publish.published_as(tmp_path / "2024-01-01").name == "2024-01-01.2"
    assert "latest could not be replaced" in caplog.text
    held.clear()
    publish_text(tmp_path, "third")
    assert reports(tmp_path) == {"2024-01-01": "third", "latest": "third"}


def test_a_leftover_that_cannot_be_deleted_blocks_nothing(tmp_path, held):
    for leftover in ("report/tables/x.csv", "new/latest/x.pdf"):
        path = tmp_path / ".unpublished" / leftover
        path.parent.mkdir(parents=True)
        path.touch()
        held.append(path.stat().st_ino)
    publish_text(tmp_path, "first")
    assert sorted(path.name for path in (tmp_path / "latest").rglob("*")) == [
        "report.html",
        "tables",
    ]
    held.clear()
    publish_text(tmp_path, "second")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["2024-01-01", "latest"]


def test_a_new_file_that_a_scanner_holds_is_published_and_an_open_one_is_not_pruned(tmp_path, held):
    (old := tmp_path / "2020-01-01").mkdir()
    (old / "results.json").touch()
    with publish.staging(tmp_path) as stage:
        (stage.folder / "report.html").write_text("first")
        held += [
            (stage.folder / "report.html").stat().st_ino,
            (old / "results.json").stat().st_ino,
        ]
        stage.prepare(["2024-01-01", "latest"])
        stage.publish()
        stage.prune(1)
    assert reports(tmp_path) == {"2024-01-01": "first", "latest": "first"}
    assert (old / "results.json").exists()


def test_a_linked_latest_is_followed_and_other_files_there_stay(tmp_path, caplog):
    output, web = tmp_path / "output", tmp_path / "web"
    output.mkdir()
    (output / "latest").symlink_to(web)
    publish_text(output, "while the volume is away")
    assert not web.exists()
    assert "latest could not be replaced" in caplog.text
    web.mkdir()
    (web / "index.html").touch()
    (web / "report.pdf").touch()
    publish_text(output, "first")
    publish_text(output, "second")
    assert (output / "latest").is_symlink()
    assert (web / "report.html").read_text() == "second"
    assert sorted(path.name for path in web.iterdir()) == ["index.html", "report.html", "tables"]


def test_a_link_to_a_dated_report_moves_and_does_not_overwrite_it(tmp_path):
    (tmp_path / "2023-01-01").mkdir()
    (tmp_path / "2023-01-01" / "report.html").write_text("last year")
    (tmp_path / "latest").symlink_to("2023-01-01")
    publish_text(tmp_path, "new")
    assert reports(tmp_path) == {"2023-01-01": "last year", "2024-01-01": "new", "latest": "new"}
