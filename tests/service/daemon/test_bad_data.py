"""Bad content is refused or screened, is visible, and poisons nothing."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
import zmq

import foreshore
from tests.support.daemon import PATIENCE
from tests.support.granules import set_rows
from tests.support.products import assert_same_products, read


def sea(daemon):
    return daemon.metric("open_water_brightness_kelvin", kind="sea", polarization="v")


def test_a_refused_file_is_counted_once_left_in_place_and_tried_again_when_it_changes(
    daemon, coast, tmp_path
):
    bad = tmp_path / coast.name()
    bad.write_text("<html>Log in</html>")
    line = daemon.start().feed(bad)
    assert line["file"] == str(daemon.inbox / bad.name)
    assert "HTML" in line["cause"]
    daemon.stop()
    daemon.start().feed(coast[:8].renumbered(2).write(tmp_path))
    assert daemon.outcomes() == [1, 0, 0]
    (daemon.inbox / bad.name).write_bytes(coast[:8].write(tmp_path).read_bytes())
    daemon.settle(processed=2)


def test_a_manoeuvre_is_screened_and_counted(daemon, coast, tmp_path):
    daemon.start().feed(set_rows(coast.write(tmp_path), slice(20, 30), -2.5, "sc_nadir_angle"))
    assert daemon.metric("revolutions_screened_total", reason="manoeuvre") == 10
    without = coast[np.r_[:20, 30:50]].write(tmp_path)
    assert_same_products(daemon.products()[0], foreshore.process(without, tmp_path, grids=["global"])[0])


def test_a_wrong_antenna_azimuth_is_flagged_everywhere_and_kept_out_of_the_averages(daemon, whole, tmp_path):
    daemon.start().feed(whole[420:520].write(tmp_path))
    before = sea(daemon)
    later = whole[420:520].renumbered(2).warmer(10)
    places = {name: later.table[name].copy() for name in ("tb_lat", "tb_lon", "antenna_scan_angle")}
    for values in places.values():
        values[:, :239] = np.roll(values[:, :239], 20, axis=1)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo = PATIENCE * 1000
        socket.connect(daemon.publish)
        socket.subscribe("")
        socket.recv_multipart()
        daemon.feed(later.changed(**places).write(tmp_path))
        while (frames := socket.recv_multipart())[0] != b"product":
            pass
    assert json.loads(frames[1])["suspect"] is True
    assert "geolocation is off by +26" in json.loads(frames[1])["suspect_cause"]
    quality = [foreshore.open_product(path).metadata["DataQuality"] for path in daemon.products()]
    assert [q["foreAftDisagree"] for q in quality] == [0, 1]
    assert daemon.metric("fore_aft_difference_kelvin") == pytest.approx(quality[1]["foreAftDifference"])
    assert daemon.metric("suspect_products_total") == 1
    assert sea(daemon) == pytest.approx(before, abs=1e-9)


def test_times_years_ahead_poison_neither_the_index_nor_the_averages(daemon, coast, tmp_path):
    def ahead(path, rows, years):
        with h5py.File(path, "r+") as file:
            for name in ("Brightness_Temperature/tb_time_seconds", "Spacecraft_Data/antenna_scan_time"):
                file[name][rows] = np.where(file[name][rows] > 0, file[name][rows] + years * 3.2e7, -9999)
        return path

    daemon.start().feed(ahead(coast[:30].write(tmp_path), slice(10, 12), 5))
    assert daemon.metric("revolutions_screened_total", reason="time") == 2
    before = sea(daemon)
    far = coast.renumbered(2).warmer(20)
    assert "name and its data disagree" in daemon.feed(ahead(far.write(tmp_path), slice(None), 3))["cause"]
    assert "in the future" in daemon.feed(replace(far, delay=60 * 3.2e7).write(tmp_path))["cause"]
    late = replace(coast[30:], delay=3 * 3.2e7).write(tmp_path, nrt=True)
    assert "already known" in daemon.feed(late)["cause"]
    assert sea(daemon) == before
    daemon.feed(coast.write(tmp_path, counter=2))
    assert_same_products(
        daemon.products()[-1], foreshore.process(coast.write(tmp_path), tmp_path, grids="global")[0]
    )


def test_text_in_names_and_metadata_stays_text(daemon, coast, tmp_path):
    name = 'x\n{"event": "ready"}\x1b[2J %s {0} \udcff.h5'
    granule = coast[:20].write(tmp_path)
    with h5py.File(granule, "r+") as file:
        file["Metadata/OrbitMeasuredLocation"].attrs["orbitDirection"] = "A/../../elsewhere"
        file["Metadata/DatasetIdentification"].attrs["fileName"] = "../../elsewhere.h5"
    line = daemon.start().feed(granule.rename(tmp_path / name))
    assert (line["event"], line["file"]) == ("granule processed", str(daemon.inbox / name))
    assert len(daemon.log("ready")) == 1
    assert "\x1b" not in daemon.text()
    (product,) = daemon.output.iterdir()
    assert len(read(product)["cell_row"]) > 0
    assert foreshore.open_product(product).metadata["Lineage"]["inputFileNames"][0].isprintable()
