"""Fetching, with a made-up data set and a publisher on loopback."""

import hashlib
import os
import shutil
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

from storagegym.data import DATASETS, DataError, Dataset, DatasetError, DataWarning, load_dataset
from storagegym.data.datasets import fetching, simbench
from storagegym.data.datasets.catalog import state_of
from storagegym.data.datasets.dataset import SourceFile, digest_of_values
from storagegym.scripts.cli import main

TEXTS = {"a.csv": "kw\n1.5\n2\n", "b.csv": "kw\n3\n4.25\n"}


def table_of(values):
    return pd.DataFrame({"kw": values}, pd.date_range("2024", periods=len(values), tz="UTC"))


def read_one(path):
    try:
        return table_of(pd.read_csv(path)["kw"].astype(float).to_numpy())
    except (ValueError, KeyError) as error:
        raise DataError("no table") from error


def read_all(paths):
    return table_of([kw for name in TEXTS for kw in read_one(paths[name])["kw"]])


class Publisher(SimpleHTTPRequestHandler):
    def log_request(self, *_):
        self.server.asked.append(self.path)

    def log_message(self, *_):
        pass


@pytest.fixture
def publisher(tmp_path, monkeypatch):
    """It serves the data set `toy`. The bytes of a.csv are pinned, and the values of b.csv."""
    folder = tmp_path / "published" / "toy"
    folder.mkdir(parents=True)
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Publisher, directory=folder.parent))
    server.asked, server.folder = [], folder
    server.address = f"http://127.0.0.1:{server.server_port}"
    files = {
        "a.csv": SourceFile(
            f"{server.address}/toy/a.csv", hashlib.sha256(TEXTS["a.csv"].encode()).hexdigest()
        ),
        "b.csv": SourceFile(
            f"{server.address}/toy/b.csv", digest_of_values(table_of([3, 4.25])), read_one
        ),
    }
    words = {"name": "toy", "content": "Made up", "credit": "The tests", "terms": "Free"}
    digest = digest_of_values(table_of([1.5, 2, 3, 4.25]))
    toy = Dataset(**words, size_mb=1, files=files, sha256=digest, read=read_all)
    monkeypatch.setitem(DATASETS, "toy", toy)
    monkeypatch.setenv("STORAGEGYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("STORAGEGYM_DATA_MIRROR")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def own(publisher, tmp_path, monkeypatch):
    monkeypatch.setenv("STORAGEGYM_DATA", str(tmp_path / "own"))
    return shutil.copytree(publisher.folder, tmp_path / "own" / "toy")


def loads_right():
    return load_dataset("toy")["kw"].tolist() == [1.5, 2, 3, 4.25]


def cached(pattern="*.csv"):
    return sorted(fetching.cache_folder(DATASETS["toy"]).glob(pattern))


def test_a_data_set_is_fetched_and_credited_once(publisher, capsys):
    assert state_of(DATASETS["toy"]) == "not fetched"
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(lambda _: loads_right(), range(3)))
    assert publisher.asked == ["/toy/a.csv", "/toy/b.csv"]
    assert state_of(DATASETS["toy"]) == "cached"
    assert cached()[0].stat().st_mode == (publisher.folder / "a.csv").stat().st_mode
    said = capsys.readouterr()
    assert (said.out, said.err.count("Credit: The tests. Terms: Free.")) == ("", 1)


def test_a_terminal_gets_a_progress_bar(publisher, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert loads_right()
    assert "100%" in capsys.readouterr().err


def test_the_second_load_reads_no_source_file(publisher, monkeypatch):
    first = load_dataset("toy")
    monkeypatch.setitem(DATASETS, "toy", replace(DATASETS["toy"], read=None))
    pd.testing.assert_frame_equal(load_dataset("toy"), first)


def test_the_users_folder_comes_first_and_is_not_written_to(publisher, own):
    assert loads_right()
    assert (publisher.asked, state_of(DATASETS["toy"])) == ([], "in STORAGEGYM_DATA")
    (own / "a.csv").unlink()
    assert state_of(DATASETS["toy"]) == "1 of 2 files missing"
    assert loads_right()
    assert (publisher.asked, [path.name for path in own.iterdir()]) == (["/toy/a.csv"], ["b.csv"])


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("damage", ["", "kw\n1.5\n", "kw\n3\n4.26\n", "<html>Sign in</html>"])
def test_a_damaged_file_of_the_users_is_named_even_after_a_good_load(publisher, own, name, damage):
    assert loads_right()
    (own / name).write_text(damage)
    with pytest.raises(DatasetError, match="is damaged") as error:
        load_dataset("toy")
    assert str(own / name) in str(error.value)
    assert f"{publisher.address}/toy/{name}" in str(error.value)
    assert state_of(DATASETS["toy"]) == f"damaged: {name}"


def test_where_values_are_pinned_their_spelling_is_free(own):
    (own / "b.csv").write_bytes(b'"kw"\r\n3.000\r\n4.250\r\n')
    assert loads_right()


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(("served", "cause"), [(None, "HTTP 404"), ("kw\n9\n", "SHA-256")])
def test_a_bad_reply_is_not_kept_and_the_error_says_where_the_file_goes(
    publisher, name, served, cause
):
    (publisher.folder / name).unlink()
    if served:
        (publisher.folder / name).write_text(served)
    with pytest.raises(DatasetError, match=cause) as error:
        load_dataset("toy")
    assert {path.name for path in cached("*")} <= {".lock", "a.csv"} - {name}
    place = fetching.cache_folder(DATASETS["toy"]) / name
    assert f"put it at {place}" in str(error.value)
    place.write_text(TEXTS[name])
    assert loads_right()


def test_a_wrong_file_that_was_put_in_the_cache_is_named_and_kept(publisher):
    (publisher.folder / "a.csv").unlink()
    place = fetching.cache_folder(DATASETS["toy"]) / "a.csv"
    place.parent.mkdir(parents=True)
    place.write_text("kw\n1.5\n")
    assert state_of(DATASETS["toy"]) == "damaged: a.csv"
    with pytest.raises(DatasetError, match=r"a\.csv is damaged.*HTTP 404"):
        load_dataset("toy")
    assert place.read_text() == "kw\n1.5\n"


def test_a_publisher_out_of_reach(publisher, own):
    (own / "b.csv").unlink()
    publisher.shutdown()
    publisher.server_close()
    with pytest.raises(DatasetError, match="out of reach") as error:
        load_dataset("toy")
    assert f"put it at {own / 'b.csv'}" in str(error.value)


def test_an_endless_reply_is_cut_off(publisher, monkeypatch):
    monkeypatch.setattr(fetching, "_MAX_FILE_BYTES", 1024**2)
    (publisher.folder / "a.csv").write_bytes(bytes(2 * 1024**2))
    with pytest.raises(DatasetError, match="above the limit"):
        load_dataset("toy")


@pytest.mark.parametrize("is_parquet", [False, True])
def test_a_damaged_cache_heals(publisher, is_parquet):
    assert loads_right()
    for path in cached() + cached("*.parquet"):
        path.write_bytes(table_of([9.0]).to_parquet() if is_parquet else path.read_bytes()[:-3])
    assert loads_right()


def test_files_at_hand_need_no_cache(own, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    with pytest.warns(DataWarning, match="STORAGEGYM_CACHE"):
        assert loads_right()


def test_a_mirror_takes_the_publishers_place(publisher, monkeypatch):
    shutil.copytree(publisher.folder, publisher.folder.parent / "mirror" / "toy")
    monkeypatch.setenv("STORAGEGYM_DATA_MIRROR", f"{publisher.address}/mirror/")
    assert loads_right()
    assert publisher.asked == ["/mirror/toy/a.csv", "/mirror/toy/b.csv"]


def test_the_command_lists_and_fetches_and_goes_on_after_a_failure(publisher, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["datasets", "--files"])
    listed = capsys.readouterr().out
    assert all(one.terms in listed and one.credit in listed for one in DATASETS.values())
    assert f"{publisher.address}/toy/a.csv" in listed
    assert not publisher.asked
    with pytest.raises(SystemExit, match="1"):
        main(["datasets", "--fetch", "GermanAuction-v0", "toy"])
    assert "Not fetched: germany." in capsys.readouterr().err
    assert state_of(DATASETS["toy"]) == "cached"


def test_an_unknown_name_gets_the_choices():
    with pytest.raises(DataError, match="choose from simbench"):
        load_dataset("ercot")


def test_pip_takes_simbench_from_its_own_index_without_dependencies(tmp_path, monkeypatch):
    metadata = "Metadata-Version: 2.1\nName: simbench\nVersion: 1.6.3\nRequires-Dist: pandapower\n"
    with zipfile.ZipFile(tmp_path / "simbench-1.6.3-py3-none-any.whl", "w") as wheel:
        wheel.writestr("simbench-1.6.3.dist-info/METADATA", metadata)
        wheel.writestr("simbench-1.6.3.dist-info/WHEEL", "Wheel-Version: 1.0\n")
        wheel.writestr(simbench._MEMBER, "a stand-in")
    monkeypatch.setattr(simbench, "_installed_copy", lambda: None)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)  # pip then reads no configuration
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    DATASETS["simbench"].fetch(tmp_path / "profiles.csv")
    assert (tmp_path / "profiles.csv").read_text() == "a stand-in"

    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path / "nothing"))
    monkeypatch.setenv("STORAGEGYM_CACHE", str(tmp_path / "cache"))
    with pytest.raises(DatasetError, match=r"pip did not get simbench==1.6.3.*put it at"):
        load_dataset("simbench")


def test_a_mistyped_folder_and_a_mirror_that_is_no_address_are_named(
    publisher, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("STORAGEGYM_DATA", str(tmp_path / "mistyped"))
    monkeypatch.setenv("STORAGEGYM_DATA_MIRROR", "none")
    with pytest.raises(DatasetError, match="no web address; check STORAGEGYM_DATA_MIRROR"):
        load_dataset("toy")
    assert f"no folder {tmp_path / 'mistyped' / 'toy'}" in capsys.readouterr().err
    assert publisher.asked == []
