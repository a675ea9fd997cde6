import asyncio
import json
import logging
import socket
from contextlib import ExitStack
from urllib.parse import quote

import pytest
from aiohttp.test_utils import make_mocked_request

from nearfar.core.errors import InputError
from nearfar.site.load import load_site
from nearfar.web import server, stream
from nearfar.web.access import Guard
from nearfar.web.pacing import joined
from nearfar.web.replies import Refusal
from support.daemon import small_site
from support.estimates import at
from support.staged import staged
from support.waiting import wait_until

PROXIED = {"X-Forwarded-For": "192.0.2.9", "Host": "map.example"}


@pytest.fixture
def stage(tmp_path):
    with staged(small_site(tmp_path)) as stage:
        yield stage


def data_routes(stage):
    paths = {route.resource.canonical for route in stage.service.web._runner.app.router.routes()}
    return sorted(path[1:] for path in paths if path != "/" and "." not in path)


def open_stream(stage, headers=""):
    client = socket.create_connection(stage.service.web.address, timeout=90)
    client.sendall(f"GET /api/stream HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
    return client, int(client.recv(12).split()[1])


def streams(stage):
    return int(stage.get("metrics").body.split(b"\nnearfar_web_streams ")[1].split()[0])


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:4748"}, 200),
        ({"Host": "[::1]:4748"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": "other.example@localhost"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
    ],
)
def test_on_loopback_only_other_sites_are_refused(stage, headers, status):
    assert stage.get("api/status", headers).status == status


def test_through_a_proxy_every_data_route_needs_the_token(stage):
    token = stage.service.site.secrets.web_token
    assert len(data_routes(stage)) >= 15  # routes are never taken away
    for path in data_routes(stage):
        for offered in ("", "Bearer ", "Bearer é", f"Bearer {token[:-1]}", token):
            answer = stage.get(f"{path}?token={quote(token)}", PROXIED | {"Authorization": offered})
            assert (answer.status, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
            assert token.encode() not in answer.body
    assert stage.get("api/status", PROXIED | {"Authorization": f"Bearer {token}"}).status == 200
    assert stage.get("", PROXIED).status == 200


@pytest.mark.parametrize("listening", ["0.0.0.0", "::", "192.0.2.1", "pi.local"])
def test_any_other_address_needs_the_token_even_from_this_machine(listening):
    guard, headers = Guard(listening, lambda: "secret"), {"Host": "localhost"}
    with pytest.raises(Refusal, match="token"):
        guard.check(make_mocked_request("GET", "/metrics", headers), is_data=True)
    headers["Authorization"] = "Bearer secret"
    guard.check(make_mocked_request("GET", "/metrics", headers), is_data=True)


def test_a_new_token_ends_the_streams_of_the_old_one(stage):
    site = stage.service.site
    token, keys = site.secrets.web_token, site.path.with_name("keys.toml")
    client, status = open_stream(stage, f"Forwarded: for=x\r\nAuthorization: Bearer {token}\r\n")
    with client:
        assert (status, streams(stage)) == (200, 1)
        keys.write_text(keys.read_text().replace(token, token[::-1]))
        stage.reload(load_site(site.path))
        wait_until(lambda: streams(stage) == 0)


@pytest.mark.parametrize("path", ["", "main.js", "api/status", "nowhere", "../keys.toml"])
def test_every_answer_carries_the_policy(stage, path):
    answer = stage.get(path)
    assert answer.status == (404 if path in ("nowhere", "../keys.toml") else 200)
    policy = answer.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert answer.headers["X-Content-Type-Options"] == "nosniff"


def test_nothing_can_be_written(stage):
    assert {stage.get(path, method="POST").status for path in data_routes(stage)} == {405}


def test_the_token_reaches_no_log_even_in_a_malformed_request(stage, caplog):
    caplog.set_level(logging.DEBUG)
    token = stage.service.site.secrets.web_token
    stage.get(f"api/status?token={token}", {"Authorization": f"Bearer {token}"})
    for _ in range(2):  # a connection's first bad request is logged by another path than later ones
        with socket.create_connection(stage.service.web.address, timeout=90) as client:
            client.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {token}\r\n\r\n".encode())
            assert b" 400 " in client.recv(100)
    assert token not in caplog.text
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_streams_are_limited_and_a_closed_one_frees_its_place(stage):
    with ExitStack() as exits:
        clients = [open_stream(stage) for _ in range(stream.MAX_STREAMS)]
        for client, status in clients:
            exits.enter_context(client)
            assert status == 200
        refused = stage.get("api/stream")
        assert (refused.status, "live views" in json.loads(refused.body)["error"]) == (503, True)
        clients[0][0].close()
        wait_until(lambda: streams(stage) == stream.MAX_STREAMS - 1)


def test_connections_are_limited(stage, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 2)
    with open_stream(stage)[0], open_stream(stage)[0], pytest.raises(ConnectionError):
        stage.get("api/status")


def test_a_connection_that_never_asks_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "IDLE_S", 0.1)
    with (
        staged(small_site(tmp_path)) as stage,
        socket.create_connection(stage.service.web.address, timeout=90) as client,
    ):
        client.sendall(b"GET /api/sta")
        assert client.recv(1) == b""


def test_a_client_that_stops_reading_is_cut_off_while_epochs_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "STALLED_S", 0.2)
    monkeypatch.setattr(stream, "FRAME_INTERVAL_S", 0)
    ballast = [(i, i) for i in range(20_000)]  # big frames fill the socket's buffers sooner
    with staged(small_site(tmp_path), truth=lambda _: ballast) as stage, open_stream(stage)[0]:
        for time_s in range(1, 2000):
            stage.show(at(time_s, 1, 1))
            assert stage.json("api/tracks")["time"] == time_s
            if streams(stage) == 0:
                break
        else:
            pytest.fail("the stalled client is still being served")


def test_a_long_answer_lets_the_loop_run():
    async def turns_taken():
        task, turns = asyncio.create_task(joined(map(str, range(1000)), ",")), 0
        while not task.done():
            turns += 1
            await asyncio.sleep(0)
        return turns, task.result()

    turns, text = asyncio.run(turns_taken())
    assert turns >= 10
    assert text == ",".join(map(str, range(1000)))


def test_a_port_in_use_is_one_clear_error(stage):
    taken = staged(stage.service.site, port=stage.service.web.address.port)
    with pytest.raises(InputError, match=r"already in use.*--http"), taken:
        pass
