"""Downloads, from a server of our own on the loopback address."""

import http.server
import socket
import threading

import pytest

import jpamc
from jpamc.io import gset

GRAPH = b"4 3\n1 2 1\n2 3 -1\n3 4 1\n"


@pytest.fixture(autouse=True)
def catalogue(tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("mirror") / "G1"
    path.write_bytes(GRAPH)
    known = gset.Instance("G1", 4, gset.digest(jpamc.read(path).lower()), {2: 2})
    monkeypatch.setattr(gset, "catalogue", lambda: {"G1": known})
    monkeypatch.setenv("JPAMC_GSET", str(path.parent))  # No test can reach the real source.
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.fixture
def server():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests += 1
            self.send_response(served.status)
            self.send_header("Content-Length", str(served.length or len(served.body)))
            self.end_headers()
            self.wfile.write(served.body)

    served = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    vars(served).update(
        requests=0,
        status=200,
        body=GRAPH,
        length=None,
        url=f"http://127.0.0.1:{served.server_port}/gset",
    )
    threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
    yield served
    served.shutdown()
    served.server_close()


def test_a_download_is_checked_by_its_edges_and_cached(server, tmp_path):
    server.body = b"4 3\r\n4 3 1\r\n1 2 1\r\n2 3 -1\r\n"
    for _ in range(2):
        assert jpamc.fetch("g1", source=server.url, cache=tmp_path).read_bytes() == server.body
    assert (server.requests, list(tmp_path.iterdir())) == (1, [tmp_path / "G1"])
    (tmp_path / "G1").write_text("damaged")
    assert jpamc.fetch("G1", source=server.url, cache=tmp_path).read_bytes() == server.body


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"body": GRAPH[:12], "length": len(GRAPH)}, "cut off"),
        ({"body": GRAPH.replace(b"-1", b"1")}, "another graph"),
        ({"body": b"<html>Please log in</html>"}, "another graph"),
        ({"status": 404}, "answered 404"),
    ],
)
def test_a_bad_download_leaves_nothing(server, tmp_path, fault, message):
    vars(server).update(fault)
    with pytest.raises(jpamc.InputError, match=message):
        jpamc.fetch("G1", source=server.url, cache=tmp_path)
    assert not list(tmp_path.iterdir())


def test_being_offline_is_explained(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(jpamc.InputError, match="offline, set JPAMC_GSET"):
            jpamc.fetch("G1", source=f"http://127.0.0.1:{closed.getsockname()[1]}", cache=tmp_path)


def test_a_local_folder_serves_instead():
    assert jpamc.fetch("G1").read_bytes() == GRAPH
    with pytest.raises(jpamc.InputError, match="no G-set instance"):
        jpamc.fetch("../G1")
