"""Today's library and commands use the files of a pinned release. No computed value is pinned."""

import shutil
import tomllib

import h5py
import numpy as np
import pytest
import zmq

import foreshore
from tests.compatibility import listing
from tests.compatibility.checks import assert_holds, lost, only_file, recorded_messages, succeed
from tests.support.daemon import wait_until
from tests.support.products import assert_tiles_are, read

SOIL = "Soil_Moisture_Retrieval_Data"


def test_a_product_opens_whole(stored):
    path = only_file(stored / "daemon/output")
    product = foreshore.open_product(path)
    with h5py.File(path) as file:
        assert_holds(product["global"], {k: v[()] for k, v in file["Global_Projection"].items()})
        assert not lost({k: list(v.attrs) for k, v in file["Metadata"].items() if v.attrs}, names_in(product))
    assert (product.orbit, product.direction, product.complete) == (24342, "A", False)
    assert len(product["global"]["cell_row"]) > 100
    assert_tiles_are(list(product.tiles()), path)


def names_in(product):
    return {group: list(attributes) for group, attributes in product.metadata.items()}


@pytest.mark.parametrize(
    ("folder", "group", "field"),
    [("daemon/output", "Global_Projection", "cell_tb_v_land"), ("daily", f"{SOIL}_PM", "soil_moisture_pm")],
)
def test_an_export_has_every_stored_value(stored, folder, group, field):
    path = only_file(stored / folder)
    succeed("export", path, "--fields", field, "-o", stored / "map.nc")
    with h5py.File(path) as source, h5py.File(stored / "map.nc") as exported:
        old, new = (np.sort(v[v > 0]) for v in (source[group][field][()], exported[field][()]))
    assert len(old) > 20
    np.testing.assert_array_equal(new, old)


def test_a_soil_file_makes_a_daily_map(stored, listed):
    succeed("soil", "daily", stored / "soil/output", "-o", stored / "today")
    made = only_file(stored / "today")
    with h5py.File(made) as new, h5py.File(only_file(stored / "daily")) as old:
        name = f"{SOIL}_PM/soil_moisture_pm"
        np.testing.assert_array_equal(new[name], old[name])
    assert not lost(listed["fields"]["daily"], listing.fields(made))


def test_soil_is_retrieved_from_a_product_with_an_ancillary_file_and_a_mask(stored, geos):
    flags = ("-o", stored / "today", "--geos", geos, "--ancillary", stored / "ancillary.h5")
    succeed("soil", "retrieve", stored / "daemon/output", *flags, mask=stored / "mask.npz")
    with h5py.File(only_file(stored / "today")) as file, h5py.File(stored / "ancillary.h5") as ancillary:
        cells = {name: dataset[()] for name, dataset in file[SOIL].items()}
        clay = ancillary["Ancillary/clay_fraction"][()][cells["EASE_row_index"], cells["EASE_column_index"]]
    given = clay > 0
    assert (cells["soil_moisture"][given] > 0).sum() > 20
    np.testing.assert_array_equal(cells["clay_fraction"][given], clay[given])


@pytest.mark.slow
def test_an_ocean_file_is_followed_by_one_with_the_same_variables(stored, listed):
    old = only_file(stored / "ocean")
    content = old.read_bytes()
    succeed("ocean", stored / "granules", "-o", stored / "ocean")
    (new,) = set(old.parent.glob("SMAP_*")) - {old}
    assert old.read_bytes() == content
    assert not lost(listed["fields"]["ocean"], listing.fields(new))


def test_settings_mean_the_same(stored, listed):
    (stored / "geos").mkdir()
    printed = succeed("check-config", stored / "settings.toml").replace(f"{stored}/", "")
    old, new = tomllib.loads((stored / "settings_in_force.toml").read_text()), tomllib.loads(printed)
    del old["format"]
    assert {key: new[key] for key in old} == old
    assert not lost(listed["settings"], listing.settings_keys(printed))


@pytest.mark.slow
def test_reprocess_resumes_from_its_journal(stored):
    old = only_file(stored / "reprocessed")
    before = (old.stat().st_mtime_ns, old.read_bytes())
    succeed("reprocess", stored / "granules", "-o", old.parent, "--workers", 1, grids="global")
    assert (old.stat().st_mtime_ns, old.read_bytes()) == before
    # Its inputs are not as the journal has them, so the half-orbit is made again, under the next counter.
    assert sorted(old.parent.glob("SMAP_*")) == [old, old.with_name(old.name.replace("_001.", "_002."))]


@pytest.mark.slow
def test_reprocess_makes_a_missing_product_from_its_journal(stored):
    old = shutil.move(only_file(stored / "reprocessed"), stored)
    succeed("reprocess", stored / "granules", "-o", stored / "reprocessed", "--workers", 1, grids="global")
    assert len(read(only_file(stored / "reprocessed"))["cell_row"]) >= len(read(old)["cell_row"])


def test_a_subscriber_reads_recorded_tiles(stored):
    messages = [m for m in recorded_messages(stored) if m[0] not in (b"products", b"error")]
    tiles = []
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        socket.linger = 0
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        with foreshore.Subscriber(f"tcp://127.0.0.1:{port}") as subscriber:

            def play():
                for frames in messages:
                    socket.send_multipart(frames)
                tiles.extend(iter(lambda: subscriber.receive(0.1), None))
                return len(tiles) >= sum(frames[0].startswith(b"tile/") for frames in messages)

            wait_until(play, "the recorded tiles")
    assert_tiles_are(tiles, only_file(stored / "daemon/output"))
