"""A subscriber that is refused or cut off says so once, keeps trying, and misses nothing."""

import contextlib
import os
import signal
import warnings

import pytest

import foreshore
from foreshore.stream import connection, link
from foreshore.stream.keys import read_key, write_keys
from tests.support.daemon import Daemon, SoilDaemon, free_ports, receive_products, run, wait_until
from tests.support.relay import Relay


@pytest.fixture
def told(monkeypatch):
    """The StreamWarnings so far, under Python's default filter, which hides a repeated text."""
    monkeypatch.setattr(link, "_REOPEN_AFTER", 0.2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", foreshore.StreamWarning)
        yield caught


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE", 3.0)


@pytest.fixture
def keys(tmp_path):
    for name, folder in (("server", ""), ("other", ""), ("client", "clients")):
        write_keys(tmp_path / folder, name)
    return tmp_path


def listen_until(subscriber, condition):
    wait_until(lambda: subscriber.receive(0.05) is None and condition())


def curve(keys, clients="clients"):
    return {
        "FORESHORE_SERVER_KEY": str(keys / "server.key_secret"),
        "FORESHORE_CLIENT_KEYS": str(keys / clients),
    }


def test_each_kind_of_refusal_is_told_once_on_both_sides_and_then_mends(daemon, keys, told, coast, caplog):
    wrong_server = curve(keys) | {"FORESHORE_SERVER_KEY": str(keys / "other.key_secret")}
    episodes = [
        (curve(keys, "other.key"), "key", "not among the daemon's client_keys", "not among client_keys"),
        ({}, "handshake", "without CURVE", "runs without CURVE"),
        (wrong_server, "handshake", "server key", "server key is not this daemon's"),
        (curve(keys, "other.key"), "key", "not among the daemon's client_keys", "not among client_keys"),
    ]
    secret = keys / "clients/client.key_secret"
    daemon.start(curve(keys))
    with daemon.subscriber(server_key=keys / "server.key", client_key=secret) as subscriber:
        for count, (environment, reason, client_says, daemon_says) in enumerate(episodes, 1):
            daemon.stop()
            daemon.start(environment)
            listen_until(
                subscriber,
                lambda r=reason: (
                    daemon.metric("refused_connections_total", reason=r) > 5
                    and "refused" in (subscriber.problem or "")
                ),
            )
            assert client_says in subscriber.problem
            lines = daemon.log("subscriber refused")
            assert 1 <= len(lines) <= (1 if reason == "key" else 2)  # one for each socket
            assert daemon_says in lines[0]["cause"]
            assert reason != "key" or lines[0]["key"] == read_key(secret, "public").decode()
            daemon.stop()
            daemon.start(curve(keys)).feed(coast[:10].renumbered(2 * count).write(keys))
            receive_products(subscriber, daemon.products()[-1])
            listen_until(subscriber, lambda: subscriber.problem is None)
            assert sum("refused by" in str(each.message) for each in told) == count
    assert all(each.message.outage and str(each.message) in caplog.text for each in told)


def test_a_frozen_session_is_told_once_and_replaced(daemon, told, impatient, monkeypatch, coast, tmp_path):
    monkeypatch.setattr(link, "_FIRST_STALL", 4.0)
    monkeypatch.setattr("foreshore.stream.subscriber._QUIET", 1.0)
    daemon.start()
    with (
        Relay(daemon.publish) as publish,
        Relay(daemon.replay) as replay,
        foreshore.Subscriber(publish.address, replay.address) as subscriber,
    ):
        listen_until(subscriber, lambda: subscriber.problem is None)
        publish.freeze()
        replay.freeze()
        daemon.feed(coast[:10].write(tmp_path))
        receive_products(subscriber, *daemon.products())
        listen_until(subscriber, lambda: subscriber.problem is None)
    assert [str(each.message).split(" from ")[0] for each in told] == ["no heartbeat"]


def test_live_tiles_flow_without_replay_and_the_rest_follow(daemon, told, impatient, coast, tmp_path):
    cursor = tmp_path / "cursor.json"
    daemon.start().feed(coast[:10].write(tmp_path))
    (port,) = free_ports(1)
    with foreshore.Subscriber(daemon.publish, f"tcp://127.0.0.1:{port}", cursor=cursor) as subscriber:
        listen_until(subscriber, lambda: subscriber.problem != connection.NOT_HEARD_YET)
        daemon.feed(coast[:10].renumbered(2).write(tmp_path))
        tiles = receive_products(subscriber, daemon.products()[1])
        listen_until(subscriber, lambda: told)
        assert not cursor.exists()
        with Relay(daemon.replay, port):
            receive_products(subscriber, *daemon.products(), tiles=tiles)
            listen_until(subscriber, lambda: subscriber.problem is None)
    assert len(tiles) == len({(tile.orbit, tile.index) for tile in tiles})
    assert [str(each.message).split(" at ")[0] for each in told] == ["cannot reach replay"]


def test_addresses_of_two_daemons_are_told_and_not_mixed(daemon, told, coast, tmp_path):
    with Daemon(tmp_path / "other") as other:
        daemon.start()
        other.start()
        with foreshore.Subscriber(other.publish, daemon.replay) as subscriber:
            listen_until(subscriber, lambda: "different daemons" in (subscriber.problem or ""))
            count = len(told)
            other.feed(coast[:10].renumbered(2).write(tmp_path))
            daemon.feed(coast[:10].write(tmp_path))
            assert {tile.orbit for tile in receive_products(subscriber, *daemon.products())} == {24342}
            assert len(told) == count


def test_a_refused_subscriber_leaks_no_descriptors(daemon, keys, told):
    daemon.start(curve(keys))
    with daemon.subscriber() as subscriber:
        counts = []
        for tries in (4, 20):
            listen_until(
                subscriber, lambda n=tries: daemon.metric("refused_connections_total", reason="handshake") > n
            )
            counts.append(len(os.listdir("/proc/self/fd")))  # noqa: PTH208
    assert counts[1] <= counts[0] + 6
    assert len(told) == 1
    assert "uses CURVE" in str(told[0].message)


def test_the_soil_service_is_ready_only_while_it_hears_the_daemon(daemon, keys, geos):
    daemon.start(curve(keys))
    with SoilDaemon(keys / "soil", daemon) as soil:
        soil.start(ready=False, geos=geos).wait_for("not ready without the stream")
        status, why = wait_until(lambda: "refused" in (reply := soil.get("/readyz"))[1] and reply)
        assert (status, soil.metric("soil_ready")) == (503, 0)
        assert "soil_server_key and soil_client_key" in why
        soil.stop()
        soil.start(soil_server_key=keys / "server.key", soil_client_key=keys / "clients/client.key_secret")
        wait_until(lambda: soil.get("/readyz")[0] == 200)
        with contextlib.ExitStack() as stack:
            daemon.process.send_signal(signal.SIGSTOP)
            stack.callback(daemon.process.send_signal, signal.SIGCONT)
            wait_until(lambda: "no heartbeat" in soil.get("/readyz")[1])
        wait_until(lambda: soil.get("/readyz")[0] == 200)
        assert soil.metric("soil_stream_gaps_total") == 0


@pytest.mark.parametrize(
    ("server", "client", "warning"),
    [
        (None, None, "soil_server_key and soil_client_key are not"),
        ("other.key", "clients/client.key_secret", "not the public half of server_key"),
        ("server.key", "other.key_secret", "not among client_keys"),
        ("server.key", "clients/client.key_secret", None),
    ],
)
def test_check_config_says_when_the_soil_service_would_be_refused(keys, server, client, warning):
    soil = {"FORESHORE_SOIL_SERVER_KEY": server, "FORESHORE_SOIL_CLIENT_KEY": client}
    result = run("check-config", env=curve(keys) | {k: str(keys / v) for k, v in soil.items() if v})
    assert result.returncode == 0
    assert warning in result.stderr if warning else not result.stderr
