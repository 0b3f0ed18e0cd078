"""A daemon that makes one region, and what follows its products."""

import h5py
import numpy as np
import xarray

import foreshore
from tests.support.daemon import SoilDaemon, receive_products, run
from tests.support.granules import PACIFIC
from tests.support.products import assert_is_cut_from, assert_tiles_are, read

YUCATAN = (19, 22, -91, -86)


def setting(region):
    return " ".join(map(str, region))


def test_a_miss_makes_no_file_and_still_gives_its_open_water(daemon, simulated, coast, tmp_path):
    missing = simulated(PACIFIC, slice(380, 420)).write(tmp_path / "in")
    needs_averages = coast.renumbered(10).changed(tb_qual_flag_v=1).write(tmp_path / "in")
    whole = foreshore.process(tmp_path / "in", tmp_path / "whole", grids="global,north")[1]
    (alone,) = foreshore.process(needs_averages, tmp_path / "alone", grids="global")
    assert read(alone)["cell_water_reference_source_fore"].tobytes() != (
        read(whole)["cell_water_reference_source_fore"].tobytes()
    )

    daemon.start(region=setting(YUCATAN), grids="global,north")
    assert daemon.feed(missing)["event"] == "granule processed"
    assert daemon.wait_for("half-orbit misses the region")["half_orbit"] == str(PACIFIC)
    assert daemon.products() == []
    assert (daemon.metric("region_misses_total"), daemon.metric("tiles_total", complete="false")) == (1, 0)
    assert not [line for line in daemon.log() if line["level"] == "error"]
    daemon.stop()

    with daemon.start().subscriber() as subscriber:
        daemon.feed(needs_averages)
        (part,) = daemon.products()
        assert_tiles_are(receive_products(subscriber, part), part)
    assert assert_is_cut_from(part, whole, YUCATAN)["north"]


def test_a_first_piece_that_misses_leaves_the_first_counter_to_the_next(daemon, coast, tmp_path):
    region = (23, 26, -92, -86)
    daemon.start(region=setting(region)).feed(coast[:4].write(tmp_path, nrt=True))
    assert daemon.products() == []
    daemon.feed(coast.write(tmp_path))
    (part,) = daemon.products()
    assert part.stem.endswith("_001")
    (whole,) = foreshore.process(coast.write(tmp_path), tmp_path / "whole", grids="global")
    assert assert_is_cut_from(part, whole, region)["global"]


def test_a_changed_region_applies_to_the_next_revision_and_a_miss_leaves_the_product(daemon, coast, tmp_path):
    daemon.start().feed(coast.write(tmp_path))
    (whole,) = daemon.products()
    daemon.stop()
    daemon.start(region="40 50 0 10").feed(coast.warmer(1).write(tmp_path, counter=2))
    assert daemon.products() == [whole]
    assert daemon.metric("tiles_total", complete="false") == 0
    daemon.stop()

    region = (13, 15, -92, -84)
    with daemon.start(region=setting(region)).subscriber() as subscriber:
        daemon.feed(coast.write(tmp_path, counter=3))
        part = daemon.products()[1]
        tiles = receive_products(subscriber, part)
    assert assert_is_cut_from(part, whole, region)["global"]
    assert any(tile.revision == 2 and not tile.cells for tile in tiles)  # which takes back the others
    assert_tiles_are(tiles, part)


def test_soil_moisture_is_of_the_region_and_complete(daemon, whole, geos, tmp_path):
    daemon.start(region=setting(YUCATAN)).feed(whole.write(tmp_path))
    with SoilDaemon(tmp_path / "soil", daemon) as soil:
        assert soil.start(geos=geos).wait_for("soil moisture published")["complete"]
        (served,) = soil.products()
    assert run("soil", "retrieve", daemon.output, "-o", tmp_path / "batch", "--geos", geos).returncode == 0
    land = read(daemon.products()[0])["cell_grid_surface_status"] == 0
    for path in (served, *(tmp_path / "batch").glob("*.h5")):
        with h5py.File(path) as file:
            assert tuple(file["Metadata/Extent"].attrs["region"]) == YUCATAN
            moisture = file["Soil_Moisture_Retrieval_Data/soil_moisture"][()]
        assert len(moisture) == land.sum() >= (moisture > 0).sum() > 100


def test_a_region_of_sea_ice_has_its_companions_and_no_error(daemon, coast, geos, tmp_path):
    region = (23, 24.5, -91, -88)
    daemon.start(region=setting(region), ocean=True, quicklook=True)
    daemon.feed(coast.changed(sea_ice_fraction=1).write(tmp_path))
    assert read(daemon.products()[0])["cell_grid_surface_status"].all()
    with SoilDaemon(tmp_path / "soil", daemon) as soil:
        soil.start(geos=geos).wait_for("soil moisture published")
        with xarray.open_dataset(daemon.wait_for("ocean published")["file"]) as ocean:
            row, column = np.nonzero(np.isfinite(ocean["tb_v_fore"].values))
            lat, lon = ocean["lat"].values[row], ocean["lon"].values[column]
        assert 23 < lat.min() < lat.max() < 24.5
        assert -91 < lon.min() < lon.max() < -88
        daemon.wait_for("quicklook published")
        assert not [line for line in daemon.log() + soil.log() if line["level"] == "error"]
