"""Malformed messages and requests."""

import json
import threading

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

import foreshore
from foreshore.stream.backlog import Backlog
from foreshore.stream.wire import SchemaError, WireError, decode, encode, parse_tile, tile_message
from foreshore_service.settings.model import Settings
from tests.support.daemon import PATIENCE, receive_products

FIELDS = {"cell_row": np.arange(3, dtype="<u2"), "bg_rev_aft": np.ones((3, 6), "<u2")}
FRAMES = [
    bytes(f) for f in encode("s", tile_message(foreshore.Tile(7, "A", "north", 2, 1, True, FIELDS), "d"))
]
ANY_JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from(["|O", "A"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=4,
)


def mutated(data, value):
    """A copy of some JSON with one member, at any depth, replaced."""
    if not isinstance(value, dict | list) or not value or data.draw(st.integers(0, 9)) == 0:
        return data.draw(ANY_JSON)
    copy = value.copy()
    key = data.draw(st.sampled_from(list(value if isinstance(value, dict) else range(len(value)))))
    copy[key] = mutated(data, value[key])
    return copy


@settings(max_examples=500)
@given(data=st.data())
def test_a_fuzzed_tile_is_refused_or_consistent(data):
    frames = [FRAMES[0], json.dumps(mutated(data, json.loads(FRAMES[1]))).encode(), *FRAMES[2:]]
    if data.draw(st.booleans()):
        frames[data.draw(st.integers(0, 3))] = data.draw(st.binary(max_size=40))
    try:
        tile, _ = parse_tile(decode(frames[: data.draw(st.sampled_from([1, 3, 4, 4, 4]))]))
    except (WireError, SchemaError):
        return
    assert [values.nbytes for values in tile.fields.values()] == list(map(len, frames[2:]))
    assert {len(values) for values in tile.fields.values()} == {tile.cells}


@settings(max_examples=200)
@given(data=st.data())
def test_a_fuzzed_listing_is_refused_whole_or_taken_whole(data):
    tile = {"grid": "north", "index": 2, "revision": 1, "digest": "d", "sequence": 1}
    backlog = Backlog("s", 0, {"north"})
    try:
        backlog.extend([mutated(data, {"sequence": 1, "orbit": 7, "direction": "A", "tiles": [tile]})], 1)
    except WireError:
        assert (backlog.listed, backlog.wanted()) == (0, None)
    else:
        assert backlog.listed == 1


def test_a_subscriber_drops_a_tile_whose_buffers_belie_its_header():
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        address = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        with foreshore.Subscriber(address, grids=["north"]) as subscriber:
            while b"tile" not in socket.recv():
                pass
            socket.send_multipart([*FRAMES[:3], b"short"])
            socket.send_multipart([FRAMES[0], FRAMES[1].replace(b'"index": 2', b'"index": 3'), *FRAMES[2:]])
            assert subscriber.receive(PATIENCE).index == 3


def test_fuzzed_requests_get_an_answer_and_oversized_ones_silence(daemon, coast, tmp_path):
    daemon.start().feed(coast[:10].write(tmp_path))
    requests = [
        {"op": "list", "after": 0, "id": 1},
        {"op": "list", "max_age": 5.0},
        {"op": "tile", "orbit": 24342, "direction": "A", "grid": "global", "index": 7},
    ]
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.rcvtimeo = PATIENCE * 1000
        socket.linger = 0
        socket.connect(daemon.replay)

        @settings(max_examples=400)
        @given(data=st.data())
        def answered(data):
            request = json.dumps(mutated(data, data.draw(st.sampled_from(requests)))).encode()
            socket.send_multipart(
                data.draw(st.just([request]) | st.lists(st.binary(), min_size=1, max_size=3))
            )
            assert socket.recv_multipart()[0] in (b"error", b"products", b"tile/global")

        answered()
        socket.send(b" " * 5000 + json.dumps(requests[0]).encode())
        assert not socket.poll(300)
    assert daemon.metric("replay_requests_total", outcome="failed") == 0
    assert {line["level"] for line in daemon.log()} == {"info"}


def test_publishing_and_replay_go_on_under_a_flood(daemon, coast, tmp_path):
    daemon.start(queue_megabytes=20).feed(coast.write(tmp_path))
    request = json.dumps(
        {"op": "tile", "orbit": 24342, "direction": "A", "grid": "global", "index": 7}
    ).encode()
    done = threading.Event()

    def flood():
        with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
            socket.linger, socket.rcvhwm, socket.sndtimeo = 0, 1, 10
            socket.connect(daemon.replay)
            for _ in range(20_000):
                if done.is_set():
                    break
                if socket.poll(10, zmq.POLLOUT):
                    socket.send(request)
            done.wait(PATIENCE)

    flooder = threading.Thread(target=flood)
    flooder.start()
    try:
        daemon.feed(coast[:10].renumbered(2).write(tmp_path))
        with daemon.subscriber() as subscriber:
            receive_products(subscriber, *daemon.products())
        assert daemon.metric("queued_bytes", socket="replay") < 25e6
    finally:
        done.set()
        flooder.join()


@pytest.mark.parametrize("name", ["publish", "replay", "metrics"])
def test_every_socket_is_on_loopback_by_default(name):
    assert getattr(Settings(), name).removeprefix("tcp://").startswith("127.0.0.1:")
