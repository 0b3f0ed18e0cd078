"""Subscribers against the real daemon."""

import json
import signal

import pytest
import zmq

import foreshore
from tests.support.daemon import PATIENCE, receive_products, run, wait_until
from tests.support.products import assert_tiles_are


def test_a_cursor_resumes_after_what_was_dealt_with_and_repeats_what_was_not(daemon, coast, tmp_path):
    cursor = tmp_path / "deep/cursor.json"
    daemon.start().feed(coast[:10].write(tmp_path))
    with daemon.subscriber(cursor=cursor) as subscriber:
        receive_products(subscriber, *daemon.products())
    assert json.loads(cursor.read_text())["sequence"] == 1
    daemon.feed(coast[:10].renumbered(2).write(tmp_path))
    with pytest.raises(KeyError), daemon.subscriber(cursor=cursor) as subscriber:
        raise KeyError(receive_products(subscriber, daemon.products()[1]))
    with daemon.subscriber(cursor=cursor) as subscriber:
        assert {tile.orbit for tile in receive_products(subscriber, daemon.products()[1])} == {24343}


def test_latest_skips_the_past_and_misses_nothing_from_its_creation_on(daemon, coast, tmp_path):
    daemon.start().feed(coast[:10].write(tmp_path))
    with daemon.subscriber(start="latest") as subscriber:
        daemon.feed(coast[:10].renumbered(2).write(tmp_path))
        assert {tile.orbit for tile in receive_products(subscriber, daemon.products()[1])} == {24343}


def test_a_subscriber_may_come_before_the_daemon_and_outlive_it(daemon, coast, tmp_path):
    with daemon.subscriber() as subscriber:
        assert subscriber.receive(0.1) is None
        daemon.start().feed(coast[:10].write(tmp_path))
        tiles = receive_products(subscriber, *daemon.products())
        daemon.stop(signal.SIGKILL)
        assert subscriber.receive(0.1) is None
        daemon.start().feed(coast[:10].renumbered(2).write(tmp_path))
        receive_products(subscriber, *daemon.products(), tiles=tiles)
    assert len(tiles) == len({(tile.orbit, tile.index) for tile in tiles})


def test_a_stalled_client_costs_bounded_memory_holds_up_no_one_and_blocks_no_stop(daemon, coast, tmp_path):
    daemon.start(queue_megabytes=4)
    with zmq.Context() as context, context.socket(zmq.SUB) as stalled, daemon.subscriber() as slow:
        stalled.rcvhwm, stalled.rcvbuf, stalled.linger = 1, 4096, 0
        stalled.connect(daemon.publish)
        stalled.subscribe("")
        stalled.recv_multipart()
        with daemon.subscriber() as prompt:
            for shift in range(0, 12, 2):
                daemon.feed(coast.renumbered(shift).write(tmp_path))
                receive_products(prompt, daemon.products()[-1])
                assert daemon.metric("queued_bytes", socket="publish") <= 4e6
        assert daemon.metric("queue_overflows_total", socket="publish") >= 1
        tiles = receive_products(slow, *daemon.products())
        assert daemon.stop() == 0
    assert daemon.log()[-1]["event"] == "stopped"
    for product in daemon.products():
        assert_tiles_are(tiles, product)


def test_a_product_that_someone_deleted_is_reported_and_passed_over(daemon, coast, tmp_path):
    daemon.start()
    for shift in (0, 2):
        daemon.feed(coast[:10].renumbered(shift).write(tmp_path))
    daemon.products()[0].unlink()
    with daemon.subscriber() as subscriber, pytest.warns(foreshore.StreamWarning, match="24342_A.* is lost"):
        receive_products(subscriber, *daemon.products())


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1}', '{"version": 2, "stream": "x", "sequence": 1}'])
def test_an_unreadable_cursor_is_refused_and_left_alone(tmp_path, text):
    cursor = tmp_path / "cursor.json"
    cursor.write_text(text)
    with pytest.raises(foreshore.InputError, match=r"cursor\.json: "):
        foreshore.Subscriber(f"ipc://{tmp_path}/a", f"ipc://{tmp_path}/b", cursor=cursor)
    assert cursor.read_text() == text


def test_with_curve_only_a_listed_key_gets_anything_from_either_socket(daemon, coast, tmp_path):
    for name, folder in (("server", ""), ("listed", "clients"), ("stranger", "")):
        assert run("keygen", name, "-o", tmp_path / folder).returncode == 0
    assert (tmp_path / "server.key_secret").stat().st_mode & 0o077 == 0
    assert "never overwritten" in run("keygen", "server", "-o", tmp_path).stderr
    daemon.start(server_key=tmp_path / "server.key_secret", client_keys=tmp_path / "clients")

    def keys(client):
        return {"server_key": tmp_path / "server.key", "client_key": tmp_path / f"{client}.key_secret"}

    with (
        daemon.subscriber(**keys("clients/listed")) as listed,
        daemon.subscriber(**keys("stranger")) as stranger,
        daemon.subscriber() as keyless,
        foreshore.Subscriber(daemon.publish, **keys("clients/listed")) as listed_live,
        foreshore.Subscriber(daemon.publish, **keys("stranger")) as stranger_live,
    ):
        assert listed_live.receive(1.0) is None
        daemon.feed(coast[:10].write(tmp_path))
        receive_products(listed, *daemon.products())
        assert listed_live.receive(PATIENCE) is not None
        for refused in (stranger, keyless, stranger_live):
            with pytest.warns(foreshore.StreamWarning, match="refused by"):
                wait_until(lambda each=refused: each.receive(0.3) is None and "refused" in each.problem)
            assert refused.receive(0.3) is None
    wait_until(lambda: daemon.metric("replay_requests_total", outcome="served") > 0)
