import os

import pandas as pd
import pytest

from storagegym.data import DataError, csv_text, read_text, write_atomically


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_settings_read_the_same_in_any_common_encoding(saved, encoding):
    assert read_text(saved('name = "Süd €"\r\n'.encode(encoding))) == 'name = "Süd €"\n'


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    file = tmp_path / "new" / "plan.csv"
    write_atomically(file, "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(DataError, match="No space left"):
        write_atomically(file, "new")
    assert [left.read_text() for left in file.parent.iterdir()] == ["old"]


def test_text_stays_text_in_csv_cells():
    frame = pd.DataFrame({"=name": ["=1+1", "-5", "a,b"], "cost": [-1.5, 2.0, 3.0]})
    assert csv_text(frame) == "'=name,cost\n'=1+1,-1.5\n-5,2.0\n\"a,b\",3.0\n"


@pytest.mark.skipif(os.name != "posix", reason="file modes are POSIX")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o400])
def test_the_draft_is_no_more_open_than_the_file_that_it_replaces(tmp_path, monkeypatch, mode):
    file, draft_modes = tmp_path / "plan.csv", []
    file.write_text("old")
    file.chmod(mode)
    monkeypatch.setattr(os, "fsync", lambda draft: draft_modes.append(os.fstat(draft).st_mode))
    write_atomically(file, "new")
    assert [draft_mode & 0o777 & ~mode for draft_mode in draft_modes] == [0]
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", mode)
