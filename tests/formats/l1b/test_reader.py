"""Granules as they really come: odd but sound, partly fill, or unusable."""

import os
import shutil
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import foreshore
from foreshore import InputError
from foreshore.formats.l1b.reader import read_granule
from tests.support.granules import TB, rewrite, set_rows
from tests.support.products import assert_same, cells_of, made_from, read, rms

LOCATION = "Metadata/OrbitMeasuredLocation"


@pytest.fixture
def granule(coast, tmp_path):
    return coast[10:40].write(tmp_path)


@pytest.fixture(scope="module")
def clean(coast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return made_from(folder, coast[10:40].write(folder))


def editing(change):
    def edit(path):
        with h5py.File(path, "r+") as file:
            change(file)
        return path

    return edit


def attributes(**values):
    return lambda path: editing(lambda file: file[LOCATION].attrs.update(values))(path).rename(
        path.with_name("x.h5")
    )


def floats(change):
    return lambda path: rewrite(
        path, lambda _, values: change(values) if values.dtype.kind == "f" else values
    )


def wider(_, values):
    fill = 65534 if values.dtype.kind == "u" else -9999
    return np.pad(values, ((0, 0), (0, 59)), constant_values=fill) if values.ndim == 2 else values


def eastward(name, values):
    return np.where(values == -9999, values, values.astype(float) % 360) if name == "tb_lon" else values


SOUND = {
    "bytes": attributes(revNumber=np.bytes_("24342"), orbitDirection=np.bytes_("Ascending")),
    "str": attributes(revNumber="24342", orbitDirection="ascending"),
    "one-element arrays": attributes(revNumber=[24342], orbitDirection=[b"Ascending"]),
    "no Metadata": editing(lambda file: file.pop("Metadata")),
    "renamed": lambda path: path.rename(path.with_name("my granule_1.h5")),
    "float64": floats(lambda values: values.astype(float)),
    "wide flags": lambda path: rewrite(path, lambda _, v: v.astype("i8") if v.dtype.kind == "u" else v),
    "more slots": lambda path: rewrite(path, wider),
    "big-endian": lambda path: rewrite(path, lambda _, v: v.astype(v.dtype.newbyteorder(">")), compression=4),
    "small chunks": lambda path: rewrite(path, chunks=True, compression="gzip", shuffle=True),
    "other filters": lambda path: rewrite(path, compression="lzf", fletcher32=True),
    "NaN for fill": floats(lambda values: np.where(values == -9999, np.nan, values)),
    "longitudes to 360": lambda path: rewrite(path, eastward),
    "rows out of order": lambda path: rewrite(path, lambda _, values: values[::-1]),
}


@pytest.mark.parametrize("change", SOUND.values(), ids=SOUND)
def test_another_form_of_the_same_content_gives_the_same_bits(granule, clean, tmp_path, change):
    (product,) = foreshore.process(change(granule), tmp_path / "a b_c", grids=["global"])
    assert product.name.startswith("SMAP_L1C_TB_E_24342_A_20190822T232")
    assert_same(read(product), clean)


def replacing(name, make):
    def change(file):
        del file[f"{TB}/{name}"]
        make(file[TB], name)

    return editing(change)


def inflating_too_far(group, name):
    dataset = group.create_dataset(name, (30, 241), "f4", chunks=(30, 241), compression="gzip")
    dataset.id.write_direct_chunk((0, 0), zlib.compress(bytes(40_000_000), 9))


def virtual(group, name):
    layout = h5py.VirtualLayout((30, 241), "f4")
    layout[:] = h5py.VirtualSource("other.h5", "x", (30, 241))
    group.create_virtual_dataset(name, layout)


UNUSABLE = {
    "the file is empty": lambda path: path.write_bytes(b""),
    "cut short at 100,000 bytes": lambda path: os.truncate(path, 100_000),
    "an HTML page": lambda path: path.write_text("<!DOCTYPE html><title>Earthdata Login</title>"),
    "not an HDF5 file": lambda path: path.write_bytes(bytes(5000)),
    "lacks the field Brightness_Temperature/tb_h": editing(lambda file: file[TB].pop("tb_h")),
    "lacks the field Spacecraft_Data/x_pos": editing(lambda file: file.pop("Spacecraft_Data")),
    r"tb_v has the shape \(29, 241\)": lambda path: rewrite(path, lambda n, v: v[1:] if n == "tb_v" else v),
    r"y_pos has the shape \(29,\)": lambda path: rewrite(path, lambda n, v: v[1:] if n == "y_pos" else v),
    "too coarse": floats(lambda values: values.astype("f4")),
    "not filled in yet": lambda path: set_rows(rewrite(path), slice(20, None), 0, "tb_v"),
    "not an array of numbers": replacing("tb_v", lambda group, name: group.create_group(name)),
    "over the limit of 4,000,000": replacing(
        "tb_lat", lambda g, n: g.create_dataset(n, (10**7, 241), "f4", chunks=True)
    ),
    "over the limit of 2,147,483,648": lambda path: os.truncate(path, 3 * 2**30),
    "does not inflate to its declared size": replacing("tb_v", inflating_too_far),
    "is a link": replacing("tb_v", lambda g, n: g.update({n: h5py.ExternalLink("other.h5", "x")})),
    "data in other files": replacing(
        "tb_v", lambda g, n: g.create_dataset(n, (30, 241), "f4", external="raw")
    ),
    "in other files, which": replacing("tb_v", virtual),
    "neither its name nor": lambda path: editing(lambda f: f.pop("Metadata"))(path).rename(
        path.with_name("x.h5")
    ),
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_unusable_file_is_refused_with_its_name_and_cause_in_little_memory(granule, tmp_path, cause):
    UNUSABLE[cause](granule)
    (path,) = tmp_path.glob("*.h5")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"^{path}: .*{cause}"):
            read_granule(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_nasas_l2_granule_under_an_l1b_name_is_refused(reference_data, granule):
    shutil.copyfile(next(reference_data.glob("SMAP_L2_*.h5")), granule)
    with pytest.raises(InputError, match=r"not an L1B_TB granule.*Soil_Moisture_Retrieval_Data"):
        read_granule(granule)


def test_every_field_that_is_read_exists_in_a_real_granule(reference_data, granule):
    real = set((reference_data / "l1b_v6_objects.txt").read_text().split())
    with h5py.File(granule) as file:
        simulated = {f"{group}/{name}" for group in (TB, "Spacecraft_Data") for name in file[group]}
    assert {f"{TB}/{name}" for name in read_granule(granule).revolutions.footprints} <= simulated <= real


@pytest.mark.parametrize("rows", [slice(0, 3), slice(13, 17), slice(27, 30)], ids=["first", "middle", "last"])
@pytest.mark.parametrize("names", [("tb_lat", "tb_lon"), ("tb_time_seconds",), ("tb_v",)], ids=" ".join)
def test_fill_in_some_revolutions_is_as_if_they_were_absent(coast, granule, tmp_path, rows, names):
    absent = coast[10:40][np.delete(np.arange(30), rows)].write(tmp_path / "absent")
    fields = made_from(tmp_path, set_rows(granule, rows, -9999, *names))
    expected = made_from(tmp_path, absent)
    assert_same(fields, expected)
    assert np.nanmin(fields["cell_tb_h_fore"]) > 30


@pytest.mark.parametrize("rows", [slice(0, 3), slice(13, 17), slice(27, 30)], ids=["first", "middle", "last"])
@pytest.mark.parametrize("name", ["x_pos", "z_vel", "antenna_scan_time"])
def test_a_missing_spacecraft_state_is_carried_over_from_a_neighbour(granule, clean, tmp_path, rows, name):
    fields = made_from(tmp_path, set_rows(granule, rows, -9999, name))
    assert cells_of(fields) == cells_of(clean)
    np.testing.assert_allclose(np.sort(fields["cell_tb_v_aft"]), np.sort(clean["cell_tb_v_aft"]), atol=0.05)


def test_no_cell_is_made_up_inside_a_gap(coast, granule, clean, tmp_path):
    fields = made_from(tmp_path, set_rows(granule, slice(10, 20), -9999, "tb_v"))
    start = coast[20:].table["tb_time_seconds"][0, 0]
    inside = [abs(f["cell_tb_time_seconds_fore"] - start - 20.5) < 14 for f in (fields, clean)]
    assert inside[0].sum() == 0
    assert inside[1].sum() > 2000


def test_only_fill_gives_an_empty_product_and_a_warning(granule, tmp_path, caplog):
    fields = made_from(tmp_path, set_rows(granule, slice(None), -9999, "tb_v", "tb_lat"))
    assert len(fields["cell_row"]) == 0
    assert "it has no cells" in caplog.text


def test_without_toi_the_granules_tb_is_interpolated(coast, clean, tmp_path):
    fields = made_from(tmp_path, coast[10:40].changed(toi_v=None, toi_h=None, toi_3=None).write(tmp_path))
    assert 0 < rms(fields["cell_tb_h_fore"] - clean["cell_tb_h_fore"]) < 0.05


@pytest.mark.parametrize("absent", [None, np.nan], ids=["absent", "fill"])
def test_water_fractions_are_integrated_for_a_granule_without_them(coast, clean, tmp_path, absent):
    older = coast[10:40].changed(surface_water_fraction_mb_v=absent, surface_water_fraction_mb_h=absent)
    fields = made_from(tmp_path, older.changed(footprint_surface_status=None).write(tmp_path, nrt=True))
    assert (
        rms(fields["cell_surface_water_fraction_mb_v_fore"] - clean["cell_surface_water_fraction_mb_v_fore"])
        < 0.003
    )
    assert rms(fields["cell_tb_v_surface_corrected_fore"] - clean["cell_tb_v_surface_corrected_fore"]) < 1


@pytest.fixture(scope="module")
def small(coast, tmp_path_factory):
    """Two sound granules: one compressed, in which most damage is noticed, and one plain."""
    folder = tmp_path_factory.mktemp("small")
    return [coast[20:24].write(folder), rewrite(coast[20:24].write(folder, counter=2))]


def processed_or_refused(path):
    try:
        fields = made_from(path.parent, path)
    except foreshore.RefusedError as refusal:
        return refusal.errors[0].path == path
    return not any(np.isinf(values).any() for values in fields.values())


@pytest.mark.slow
@settings(max_examples=60)
@given(which=st.integers(0, 1), seed=st.integers(0, 10**6), bytes_hit=st.sampled_from([1, 5, 100]))
def test_fuzzed_bytes_are_processed_or_refused(small, tmp_path_factory, which, seed, bytes_hit):
    random = np.random.default_rng(seed)
    content = np.fromfile(small[which], np.uint8)
    reach = random.choice([2000, len(content)])
    content[random.integers(reach, size=bytes_hit)] = random.integers(256, size=bytes_hit)
    path = tmp_path_factory.mktemp("fuzz") / small[which].name
    content.tofile(path)
    assert processed_or_refused(path)


@pytest.mark.slow
@settings(max_examples=80)
@given(data=st.data(), value=st.floats(width=32) | st.sampled_from([0, -9999, 90, 180, 360, 1e-30]))
def test_fuzzed_values_are_processed_or_refused(small, tmp_path_factory, data, value):
    path = tmp_path_factory.mktemp("fuzz") / small[1].name
    shutil.copyfile(small[1], path)
    with h5py.File(path, "r+") as file, np.errstate(invalid="ignore"):
        names = [f"{group}/{name}" for group in (TB, "Spacecraft_Data") for name in file[group]]
        for name in data.draw(st.lists(st.sampled_from(names), min_size=1, max_size=3)):
            file[name][data.draw(st.sampled_from([0, 3, slice(1, 3), slice(None)]))] = np.float64(value)
    assert processed_or_refused(path)
