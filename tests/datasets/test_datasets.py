import gzip
import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pooch
import pytest

from tsnorm.datasets import benchmarks, load_benchmark, make_fan_synthetic

TABLE = b"date,a,b\n2020-01-01,1,2\n2020-01-02,3,4.5\n"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder served on loopback, in the place of the real host."""
    (folder := tmp_path / "site").mkdir()
    (folder / "toy.csv").write_bytes(TABLE)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=partial(server.serve_forever, 0.01), daemon=True).start()
    monkeypatch.setattr(benchmarks, "HOST", f"http://127.0.0.1:{server.server_port}")
    toy = benchmarks.Source("toy.csv", (2, 2), hashlib.sha256(TABLE).hexdigest())
    monkeypatch.setitem(benchmarks.BENCHMARKS, "Toy", toy)
    monkeypatch.setitem(benchmarks.BENCHMARKS, "Bare", benchmarks.Source("bare.txt.gz", (2, 2)))
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("TSNORM_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield folder
    server.shutdown()
    server.server_close()


def test_a_download_shows_progress_and_is_cached(site, capsys):
    frame = load_benchmark("toy")
    assert frame.loc["2020-01-02"].tolist() == [3, 4.5]
    assert "100%" in capsys.readouterr().err
    (site / "toy.csv").unlink()
    assert load_benchmark("Toy").equals(frame)


def test_a_download_with_the_wrong_checksum_is_an_error_and_is_not_cached(site):
    (site / "toy.csv").write_bytes(TABLE.replace(b"4.5", b"4.6"))
    with pytest.raises(ValueError, match="SHA-256"):
        load_benchmark("Toy")
    assert not list((site.parent / "cache").iterdir())


def test_a_file_with_no_known_checksum_is_checked_by_shape(site):
    (site / "bare.txt.gz").write_bytes(gzip.compress(b"1,2\n"))
    with pytest.raises(ValueError, match=r"shape \(1, 2\), where \(2, 2\)"):
        load_benchmark("Bare")
    (site / "bare.txt.gz").write_bytes(gzip.compress(b"1,2\n3,4\n"))
    assert load_benchmark("Bare").to_numpy().tolist() == [[1, 2], [3, 4]]


def test_being_offline_is_an_error_that_names_the_way_round(site, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setattr(benchmarks, "HOST", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(ConnectionError, match="toy.csv.*offline.*TSNORM_DATA"):
            load_benchmark("Toy")


def test_a_folder_is_read_packed_or_not_and_never_downloaded_to(site, tmp_path, monkeypatch):
    monkeypatch.setenv("TSNORM_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="neither toy.csv nor toy.csv.gz"):
        load_benchmark("Toy")
    (tmp_path / "toy.csv.gz").write_bytes(gzip.compress(TABLE)[:-9])
    with pytest.raises(ValueError, match="cannot be unpacked"):
        load_benchmark("Toy")
    (tmp_path / "toy.csv.gz").write_bytes(gzip.compress(TABLE))
    assert load_benchmark("Toy")["a"].tolist() == [1, 3]


def test_an_unknown_name_lists_the_valid_ones():
    with pytest.raises(ValueError, match="'ETTh3'.*'ETTh1'.*'ILI'"):
        load_benchmark("ETTh3")


def test_the_synthetic_columns_add_one_drifting_sinusoid_each():
    y = make_fan_synthetic(n_signals=2, n_rows=1000)
    assert y.iloc[351, 0] == pytest.approx(351 / 700)  # a crest of the period 12
    assert y.iloc[800, 1] - y.iloc[800, 0] == pytest.approx(0, abs=1e-9)
    assert y.iloc[804, 1] - y.iloc[804, 0] == pytest.approx(np.interp(804, [700, 900], [3, 5]))
