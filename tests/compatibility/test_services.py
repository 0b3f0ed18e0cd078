"""An upgrade in place: today's services start on the folders that a pinned release left."""

import contextlib
import json

import h5py
import pytest
import zmq

import foreshore
from tests.compatibility import listing
from tests.compatibility.checks import PINNED, assert_holds, lost, only_file, recorded_messages, succeed
from tests.support.daemon import PATIENCE, Daemon, SoilDaemon, receive_products, wait_until
from tests.support.products import cells_of, read

# The fixtures grow older every day, and retention must not delete them.
KEEP = dict.fromkeys(("product_days", "superseded_days", "rebuild_days", "ledger_days"), "inf")


@pytest.mark.daemon
def test_the_daemon_carries_on_from_its_ledger(stored, listed):
    old = foreshore.open_product(only_file(stored / "daemon/output"))
    with Daemon(stored / "daemon") as daemon, listen(daemon) as (live, replay):
        daemon.start(**KEEP)
        status = json.loads(succeed("status", "--state", daemon.state, "--json"))
        assert [row["name"] for row in status["products"]] == [old.path.name]

        # A newcomer gets the old product by replay. The old cursor is already past it.
        with daemon.subscriber() as newcomer:
            for tile in receive_products(newcomer, old.path):
                assert_holds(tile.fields, old.tile(tile.grid, tile.index).fields)
        with daemon.subscriber(cursor=stored / "cursor.json") as resumed:
            assert resumed.receive(0.5) is None

        messages = [live.recv_multipart()]
        daemon.feed(only_file(stored / "granules"))
        daemon.feed(only_file(stored / "later"))
        daemon.settle(processed=1, duplicate=1)

        # The revision has the first piece too, which can only have come from the kept copy.
        _, revised = daemon.products()
        assert cells_of(read(revised)) > cells_of(read(old.path))
        assert not lost(listed["fields"]["daemon/output"], listing.fields(revised))
        with daemon.subscriber(cursor=stored / "cursor.json") as resumed:  # a StreamWarning would fail
            assert resumed.receive(PATIENCE).revision == 2

        while messages[-1][0] != b"product":
            messages.append(live.recv_multipart())
        for request in ({"op": "list", "after": 0}, {"op": "unknown"}):
            replay.send_json(request)
            messages.append(replay.recv_multipart())
        assert not lost(headers(recorded_messages(stored)), headers(messages))
        assert json.loads(messages[-3][1])["sequence"] == 2
        assert not lost(listed["routes"]["serve"], listing.routes(daemon))
        assert not lost(listed["metrics"]["serve"], listing.metrics(daemon))


@pytest.mark.daemon
def test_the_soil_service_carries_on_from_its_state(stored, listed, geos):
    old = only_file(stored / "soil/output")
    with (
        Daemon(stored / "daemon") as daemon,
        SoilDaemon(stored / "soil", daemon) as soil,
        SoilDaemon(stored / "soil_waiting", daemon) as waiting,
    ):
        daemon.start(ready=False, **KEEP)
        soil.start(ready=False, geos=geos, **KEEP)

        # This one had its tiles but no weather when it stopped, so it writes from its state alone.
        waiting.start(geos=geos, **KEEP).wait_for("soil moisture published")
        assert waiting.metric("soil_tiles_total") == 0
        assert soil_cells(only_file(waiting.output)) == soil_cells(old)

        # This one had written its file, and next writes the revision.
        daemon.wait_for("ready")
        daemon.feed(only_file(stored / "later"))
        wait_until(lambda: soil_cells(soil.products()[-1]) > soil_cells(old), "the revised soil file")
        assert soil.products()[0] == old
        assert soil.metric("soil_stream_gaps_total") == 0
        assert not lost(listed["fields"]["soil/output"], listing.fields(soil.products()[-1]))
        assert not lost(listed["routes"]["soil serve"], listing.routes(soil))
        assert not lost(listed["metrics"]["soil serve"], listing.metrics(soil))


# Release 23d866e had no fetcher.
@pytest.mark.parametrize("release", [name for name in PINNED if name != "23d866e"], indirect=True)
def test_the_fetcher_carries_on_from_its_state(stored, listed, nasa, follower):
    taken = nasa.publish("taken.h5", b"taken")
    follower.extra = ["--state", str(stored / "fetch_state")]
    follower.start().receive(nasa.publish("new.h5", b"new"))
    follower.poll()
    assert not (follower.inbox / taken.name).exists()
    assert len(nasa.seen("link")) == 1
    assert not lost(listed["routes"]["fetch"], listing.routes(follower))
    assert not lost(listed["metrics"]["fetch"], listing.metrics(follower))


@contextlib.contextmanager
def listen(daemon):
    """Plain ZeroMQ sockets on the live stream and on replay, as a program in any language has."""
    with zmq.Context() as context, context.socket(zmq.SUB) as live, context.socket(zmq.REQ) as replay:
        for socket, address in ((live, daemon.publish), (replay, daemon.replay)):
            socket.rcvtimeo, socket.linger = 1000 * PATIENCE, 0
            socket.connect(address)
        live.subscribe("")
        yield live, replay


def headers(messages):
    """For each topic, the types of its header's members, with the schema and the stream's id as they are."""
    found = {}
    for topic, text, *_ in messages:
        header = json.loads(text)
        found[topic.decode()] = types(header) | {key: header[key] for key in ("schema", "stream")}
        if topic.startswith(b"tile/"):
            found[topic.decode()]["dtypes"] = {field["name"]: field["dtype"] for field in header["fields"]}
    return found


def types(value):
    """The JSON types within a value. A list goes by its first item, and null stands for a missing number."""
    if isinstance(value, dict):
        return {key: types(item) for key, item in value.items()}
    if isinstance(value, list):
        return {"item": types(value[0])} if value and isinstance(value[0], dict) else "list"
    return "float" if value is None else type(value).__name__


def soil_cells(path):
    with h5py.File(path) as file:
        group = file["Soil_Moisture_Retrieval_Data"]
        return set(zip(group["EASE_row_index"][()], group["EASE_column_index"][()], strict=True))
