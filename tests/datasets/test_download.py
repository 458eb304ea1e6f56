"""The download, against a server on this computer. Nothing here knows the real address."""

import hashlib
import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pooch
import pytest

from gamlss_mv import DataError, DataWarning, MissingExtraError, datasets
from gamlss_mv.datasets.download import RemoteFile

CONTENT = b",Price\n2015-01-01 00:00:00,25.02\n2015-01-01 01:00:00,18.29\n"
NAME, HASH = datasets.GERMAN_ELECTRICITY.name, hashlib.sha256(CONTENT).hexdigest()
PUBLISHED_HASH = datasets.GERMAN_ELECTRICITY.sha256


@pytest.fixture(autouse=True)
def point_to(monkeypatch, tmp_path):
    """Replace the address. Until a test names a port, it is a closed one."""
    monkeypatch.delenv("GAMLSS_MV_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda project: tmp_path / "cache")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Bound, so that nobody else listens there.

        def point(port=None, sha256=HASH):
            url = f"http://127.0.0.1:{port or closed.getsockname()[1]}/DE.csv"
            monkeypatch.setattr(datasets, "GERMAN_ELECTRICITY", RemoteFile(NAME, url, sha256))

        point()
        yield point


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(200)
            self.end_headers()
            self.wfile.write(CONTENT)

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests = 0
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_the_file_is_downloaded_once(point_to, server):
    point_to(server.server_port)
    first, second = datasets.german_electricity(), datasets.german_electricity()
    assert first["Price"].tolist() == [25.02, 18.29]
    assert first.index[1] == pd.Timestamp("2015-01-01 01:00")
    assert first.equals(second) and server.requests == 1


def test_a_wrong_hash_leaves_no_file(point_to, server, tmp_path):
    point_to(server.server_port, "0" * 64)
    with pytest.raises(DataError, match="hash is not 0{64}.*by hand.*GAMLSS_MV_DATA"):
        datasets.german_electricity()
    assert not list((tmp_path / "cache").iterdir())


def test_without_a_network_the_error_names_a_place_that_works(tmp_path):
    with pytest.raises(DataError, match="could not be downloaded.*GAMLSS_MV_DATA") as caught:
        datasets.german_electricity()
    place = tmp_path / "cache" / NAME
    assert str(place) in str(caught.value)
    place.write_bytes(CONTENT)
    assert len(datasets.german_electricity()) == 2


def test_an_own_copy_needs_no_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pooch", None)
    monkeypatch.setenv("GAMLSS_MV_DATA", str(tmp_path))
    with pytest.raises(MissingExtraError, match=f"'datasets' extra.*save it as {NAME}"):
        datasets.german_electricity()
    (tmp_path / NAME).write_bytes(CONTENT)
    assert len(datasets.german_electricity()) == 2
    (tmp_path / NAME).write_bytes(CONTENT.replace(b"18.29", b"19.29"))
    with pytest.warns(DataWarning, match="not the published file"):
        datasets.german_electricity()


def test_the_published_file_has_the_pinned_hash(data_file, point_to, monkeypatch):
    point_to(sha256=PUBLISHED_HASH)
    monkeypatch.setenv("GAMLSS_MV_DATA", str(data_file(NAME).parent))
    hourly = datasets.german_electricity()
    assert hourly.shape == (2192 * 24, 7) and hourly.loc["2018-12-27 12:00", "Price"] == 66.14
