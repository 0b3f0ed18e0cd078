"""The soil commands, from products to composites."""

import shutil
import signal

import h5py
import numpy as np
import pytest

import foreshore
from foreshore.earth.mask import load_mask
from foreshore.earth.mask_file import LAND
from foreshore.earth.time import from_stamp
from foreshore.soil.ancillary import Ancillary
from foreshore_service.cli.main import main
from tests.support.daemon import SoilDaemon, wait_until
from tests.support.products import assert_same
from tests.support.soil import L2, read, soil


@pytest.fixture(scope="module")
def retrieved(coast, geos, tmp_path_factory):
    folder = tmp_path_factory.mktemp("retrieved")
    (product,) = foreshore.process(coast.write(folder), folder, grids="global")
    assert soil("retrieve", product, "-o", folder, "--geos", geos) == 0
    return product, next(folder.glob("SMAP_L2_SM_P_E_24342_A_*_001.h5"))


def test_a_retrieval_has_nasas_names_and_flags_and_no_wet_ring(retrieved, reference_data):
    cells, nasa = read(retrieved[1]), read(next(reference_data.glob("SMAP_L2*.h5")))
    shared = set(cells) & set(nasa)
    assert len(shared) > 30
    assert all(cells[name].dtype == nasa[name].dtype for name in shared)
    assert (cells["ancillary_flag"] & 3 == 3).all()
    assert (cells["retrieval_qual_flag"][cells["static_water_body_fraction"] > 0.5] == 7).all()
    assert np.array_equal(
        cells["retrieval_qual_flag"] & 1 == 1,
        (cells["surface_flag"] > 0) | (cells["retrieval_qual_flag"] > 1),
    )
    shore = (cells["surface_water_fraction_mb_h"] > 0.2) & (cells["soil_moisture"] > 0)
    assert (
        np.median(cells["soil_moisture_uncorrected"][shore])
        > 0.5
        > 0.45
        > np.median(cells["soil_moisture"][shore])
    )
    assert 0.002 < np.median(cells["soil_moisture_error"][shore]) < 0.06


def test_water_that_the_granule_calls_dry_gets_soil_moisture(coast, geos, tmp_path):
    dry = coast.changed(
        surface_water_fraction_mb_v=0, surface_water_fraction_mb_h=0, footprint_surface_status=0
    ).changed(tb_v=270, tb_h=245, toi_v=None, toi_h=None, toi_3=None)
    (product,) = foreshore.process(dry.write(tmp_path), tmp_path, grids="global")
    assert soil("retrieve", product, "-o", tmp_path, "--geos", geos) == 0
    cells = read(next(tmp_path.glob("SMAP_L2*.h5")))
    was_water = load_mask().at_centres(cells["EASE_row_index"], cells["EASE_column_index"]) != LAND
    was_water &= cells["surface_temperature"] > 0  # GEOS has no soil far from its own land
    assert was_water.sum() > 300
    assert (cells["soil_moisture"][was_water] > 0).mean() > 0.98
    assert not cells["static_water_body_fraction"][was_water].any()


def test_the_day_before_serves_and_is_flagged_and_with_no_temperature_nothing_is_retrieved(
    retrieved, geos, tmp_path, capsys
):
    arguments = ("retrieve", retrieved[0], "-o", tmp_path / "out")
    assert (soil(*arguments), soil(*arguments, "--geos", tmp_path)) == (2, 1)
    assert "there is no soil temperature" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    for path in geos.glob("*_lnd_*"):
        (tmp_path / path.name.replace("20190822", "20190821").replace("20190823", "20190822")).symlink_to(
            path
        )
    assert soil(*arguments, "--geos", tmp_path) == 0
    cells = read(next((tmp_path / "out").iterdir()))
    assert (cells["ancillary_flag"] & 4).all()
    np.testing.assert_array_equal(cells["soil_moisture"], read(retrieved[1])["soil_moisture"])


def test_ancillary_data_comes_from_nasas_real_granule(reference_data, retrieved, tmp_path):
    granule = next(reference_data.glob("SMAP_L2*.h5"))
    # The product is refused.
    assert soil("ancillary", granule, retrieved[0], "-o", tmp_path / "ancillary.h5") == 1
    nasa = read(granule)
    ancillary = Ancillary(tmp_path / "ancillary.h5")
    at = (nasa["vegetation_opacity"] >= 0) & (nasa["vegetation_water_content"] >= 0)
    row, column = (4 * nasa[f"EASE_{axis}_index"][at] + 3 for axis in ("row", "column"))
    august, january = (
        ancillary.at(row, column, from_stamp(day + "T000000")) for day in ("20250830", "20250115")
    )
    np.testing.assert_allclose(august["opacity"], nasa["vegetation_opacity"][at], atol=1e-6)
    np.testing.assert_allclose(january["albedo"], nasa["albedo"][at], atol=1e-6)
    assert set(august["ancillary_flag"]) == {1}  # the granule has no clay
    assert set(january["ancillary_flag"]) == {3}


@pytest.mark.slow
def test_daily_maps_take_the_pass_nearest_to_six_and_feed_the_other_commands(retrieved, tmp_path):
    first = str(shutil.copy(retrieved[1], tmp_path))
    with h5py.File(shutil.copy(first, first.replace("24342_A", "24343_A")), "r+") as file:
        file[f"{L2}/tb_time_seconds"][:] += 5900
        file[f"{L2}/soil_moisture_option2"][:] = 0.123
    assert soil("daily", tmp_path, "-o", tmp_path / "daily") == 0
    cells = read(first)
    (path,) = (tmp_path / "daily").glob("SMAP_L3_SM_P_E_20190822_F00001_001.h5")
    with h5py.File(path) as file:
        evening, morning = file[f"{L2}_PM/soil_moisture_scav_pm"][()], file[f"{L2}_AM/soil_moisture"][()]
        for name in ("retrieval_qual_flag_coastal", "soil_moisture_total_error"):
            daily = file[f"{L2}_PM/{name}_pm"][()][cells["EASE_row_index"], cells["EASE_column_index"]]
            np.testing.assert_array_equal(daily, cells[name])
    assert (evening.shape, set(np.unique(morning))) == ((1624, 3856), {-9999})
    np.testing.assert_array_equal(
        evening[cells["EASE_row_index"], cells["EASE_column_index"]], cells["soil_moisture_option2"]
    )
    assert soil("ancillary", path, "-o", tmp_path / "ancillary.h5") == 0
    found = Ancillary(tmp_path / "ancillary.h5").at(
        cells["EASE_row_index"], cells["EASE_column_index"], cells["tb_time_seconds"][0]
    )
    np.testing.assert_allclose(found["albedo_option3"], cells["albedo_option3"])
    for source, field in ((first, "soil_moisture"), (path, "soil_moisture_pm")):
        assert main(["plot", str(source), "-o", str(tmp_path / "x.png")]) == 0
        assert main(["export", str(source), "-o", str(tmp_path / "x.nc"), "--fields", field]) == 0
        with h5py.File(tmp_path / "x.nc") as file:
            assert (file[field][()] > 0).sum() == (cells["soil_moisture"] > 0).sum()


def test_the_service_waits_for_temperature_follows_revisions_and_survives_kills(
    daemon, coast, geos, retrieved, tmp_path
):
    daemon.start().feed(coast[:20].write(tmp_path))
    with SoilDaemon(tmp_path / "soil", daemon) as service:
        service.start(geos=tmp_path / "late")
        assert "no soil temperature" in service.wait_for("nothing retrieved yet")["cause"]
        assert (service.metric("soil_waiting_half_orbits"), service.products()) == (1, [])
        service.stop(signal.SIGKILL)
        (tmp_path / "late").symlink_to(geos)
        assert "soil ancillary" in service.start().wait_for("default parameters")["cause"]
        service.wait_for("soil moisture published")
        daemon.stop(signal.SIGKILL)
        daemon.start().feed(coast[20:].write(tmp_path))
        wait_until(lambda: service.metric("soil_products_total", temperature="current") == 2)
        assert service.metric("soil_cells_total", outcome="retrieved") > 1000
        assert service.stop() == 0
        (service.state / "cursor.json").unlink()
        service.start()
        wait_until(lambda: service.metric("soil_tiles_total") >= 2)
        # By when this is dealt with, so are the repeats.
        daemon.feed(coast[:20].renumbered(60).write(tmp_path))
        service.wait_for("nothing retrieved yet")
    assert [path.name[-6:] for path in service.products()] == ["001.h5", "002.h5"]
    assert_same(read(service.products()[1]), read(retrieved[1]))
