import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from hres.adapters.web.server import MAX_CLIENTS, MAX_REQUEST_BYTES, Reply, Server
from hres.cli.http import parse_address
from hres.model.errors import InputError
from tests.support.broker import TIMEOUT_S
from tests.support.page import fetch


@pytest.fixture(scope="module")
def url():
    with Server("127.0.0.1", 0, lambda path: Reply(b"%d" % int(path[1:]))) as server:
        yield server.url


def client(url):
    return socket.create_connection((urlsplit(url).hostname, urlsplit(url).port), TIMEOUT_S)


def test_it_only_reads(url):
    assert fetch(url, "/7?x=1") == (200, "7")
    assert fetch(url, "/7", "HEAD") == (200, "")
    assert [fetch(url, "/7", method)[0] for method in ("POST", "PUT", "DELETE")] == [405] * 3


def test_an_error_in_one_answer_costs_only_that(url):
    assert [fetch(url, path)[0] for path in ("/seven", "/7")] == [500, 200]


@pytest.mark.parametrize(("host", "status"), [("localhost:9000", 200), ("[::1]:80", 200), ("plant.example", 421)])
def test_on_loopback_it_answers_to_no_other_name(url, host, status):
    assert fetch(url, "/7", Host=host)[0] == status


def test_idle_clients_make_room(url):
    with ExitStack() as stack:
        first, *_ = [stack.enter_context(client(url)) for _ in range(MAX_CLIENTS + 5)]
        assert fetch(url, "/7") == (200, "7")
        assert first.recv(1) == b""


def test_a_request_without_an_end_is_dropped_at_the_limit(url):
    with client(url) as endless:
        endless.sendall(b"GET /7".ljust(MAX_REQUEST_BYTES, b"7"))
        assert endless.recv(1) == b""


@pytest.mark.parametrize(
    ("text", "host"),
    [("8080", "127.0.0.1"), (":8080", "127.0.0.1"), ("0.0.0.0:8080", "0.0.0.0"), ("[::1]:8080", "::1")],
)
def test_it_is_on_loopback_unless_told_otherwise(text, host):
    assert parse_address(text) == (host, 8080)


@pytest.mark.parametrize("text", ["", "localhost", "host:99999", "http://localhost:80", "::1:80"])
def test_a_wrong_address_is_named(text):
    with pytest.raises(InputError, match="--http"):
        parse_address(text)
