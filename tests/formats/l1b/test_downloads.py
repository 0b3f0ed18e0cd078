"""Granules as NASA's subsetters and people's download tools deliver them."""

import bz2
import gzip
import lzma
import os
import shutil
import tarfile
import zipfile

import h5py
import numpy as np
import pytest

import foreshore
from foreshore.formats.l1b import granule_file
from foreshore.formats.names import could_be_granule, parse_granule_name
from tests.support.deliveries import copy_as, with_times
from tests.support.granules import AMERICAS, TB, rewrite, set_rows
from tests.support.products import assert_same, cells_of, made_from, read

UNIX = 946_727_930.816  # what turns J2000 seconds into Unix time, since 2017
NAME = "SMAP_L1B_TB_24342_A_20190822T224858_R19240_001"


@pytest.fixture
def granule(coast, tmp_path):
    return coast[10:30].write(tmp_path / "source")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "downloads").mkdir()
    return tmp_path / "downloads"


@pytest.fixture(scope="module")
def clean(coast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return made_from(folder, coast[10:30].write(folder))


def refusal(path, tmp_path):
    """The cause for which a file, or the one granule in a folder, is refused. No product is left."""
    with pytest.raises(foreshore.RefusedError) as raised:
        foreshore.process(path, tmp_path / "made", grids=["global"])
    (error,) = raised.value.errors
    assert path in (error.path, error.path.parent)
    assert not list(tmp_path.glob("made/*"))
    return error.cause


def zipped(target, *members):
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for member in members:
            archive.write(member, f"order/{member.name}")
        archive.writestr(f"order/{members[0].name}.iso.xml", "<xml/>")


@pytest.mark.parametrize(
    "pattern",
    ["{}.h5.1", "{}.h5?token=1", "{}.h5.dap.nc4", "{}_subsetted.nc4", "{} (1).h5", "7_{}.H5", "{}", "x.nc"],
)
def test_a_download_tools_name_is_found_in_a_folder(granule, folder, clean, tmp_path, pattern):
    shutil.copy(granule, folder / pattern.format(granule.stem))
    assert_same(made_from(tmp_path, folder), clean)


@pytest.mark.parametrize(
    "ending",
    [
        *(".h5.part", ".h5.crdownload", ".h5.tmp", ".h5.aria2", ".h5.6eF5b5dA", ".h5~", ".h5?token=1.part"),
        *(".qa", ".qa.1", ".h5.iso.xml", ".h5.iso.xml?token=1", ".h5.md5", ".h5.dmrpp", ".truth.npz"),
    ],
)
def test_unfinished_downloads_and_sidecars_are_not_granules(ending):
    assert not could_be_granule(NAME + ending)


def test_a_links_token_stays_out_of_the_product(granule, folder, tmp_path):
    shutil.copy(granule, folder / f"{granule.name}?token=secret")
    (product,) = foreshore.process(folder, tmp_path, grids=["global"])
    assert foreshore.open_product(product).metadata["Lineage"]["inputFileNames"] == [granule.name]


def test_a_prefixed_name_gives_the_orbit_and_the_rank(coast, granule, folder, clean, tmp_path):
    copy_as(granule, folder / f"processed_NRT_{granule.name}", metadata=False)
    coast[10:30].warmer(5).write(folder, nrt=True, counter=9)
    assert_same(made_from(tmp_path, folder), clean)
    assert parse_granule_name(f"4048675_{NAME}_subsetted.nc4") == parse_granule_name(f"{NAME}.h5")


WRAPPED = {
    "gzip": lambda g, to: (to / f"{g.name}.gz").write_bytes(gzip.compress(g.read_bytes(), 1)),
    "gzip under a plain name": lambda g, to: (to / g.name).write_bytes(gzip.compress(g.read_bytes(), 1)),
    "bzip2": lambda g, to: (to / f"{g.name}.bz2").write_bytes(bz2.compress(g.read_bytes(), 1)),
    "xz": lambda g, to: (to / f"{g.name}.xz").write_bytes(lzma.compress(g.read_bytes(), preset=0)),
    "zip": lambda g, to: zipped(to / "5000001.zip", copy_as(g, to.parent / g.name, metadata=False)),
    "flattened": lambda g, to: copy_as(g, to / f"{g.name}.nc4", join="_", metadata=False),
    "flattened twice over": lambda g, to: copy_as(g, to / "x.nc4", join="__"),
}


@pytest.mark.parametrize("deliver", WRAPPED.values(), ids=WRAPPED)
def test_a_wrapped_or_flattened_granule_gives_the_same_bits(granule, folder, clean, tmp_path, deliver):
    deliver(granule, folder)
    assert_same(made_from(tmp_path, folder), clean)


def tarred(granule, target):
    with tarfile.open(target, "w:gz" if target.suffix == ".gz" else "w") as archive:
        archive.add(granule, granule.name)


def with_zstd(granule, folder):
    with h5py.File(shutil.copy(granule, folder), "r+") as file:
        shape = file[TB].pop("tb_v").shape
        options = {"chunks": shape, "compression": 32015, "allow_unknown_filter": True}
        file[TB].create_dataset("tb_v", shape, "f4", **options).id.write_direct_chunk((0, 0), b"zstd")


UNREAD = {
    "zip archive of 2 granules": lambda g, to: zipped(to / "5.zip", g, shutil.copy(g, g.with_name("b.h5"))),
    "a tar file, not HDF5": lambda g, to: tarred(g, to / "order.tar"),
    "inside its gzip wrapper is a tar file": lambda g, to: tarred(g, to / "order.tar.gz"),
    "gzip data is cut short": lambda g, to: (to / g.name).write_bytes(gzip.compress(g.read_bytes())[:9999]),
    "a zstd file": lambda g, to: (to / f"{g.name}.zst").write_bytes(b"\x28\xb5\x2f\xfd" + bytes(99)),
    "a netCDF-3 file": lambda g, to: (to / f"{g.name}.odd").write_bytes(b"CDF\x01" + bytes(99)),
    "an HTML page": lambda g, to: (to / f"9_{g.name}?x=1").write_text("<html>"),
    "the zstd filter": with_zstd,
}


@pytest.mark.parametrize("cause", UNREAD)
def test_what_cannot_be_unpacked_is_refused_by_its_kind(granule, folder, tmp_path, cause):
    UNREAD[cause](granule, folder)
    assert cause in refusal(folder, tmp_path)


def test_gzip_is_unpacked_only_up_to_the_size_limit(granule, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(granule_file, "MAX_BYTES", 5_000_000)
    (folder / granule.name).write_bytes(gzip.compress(granule.read_bytes() + bytes(5_000_000), 1))
    assert "unpacks to over the limit of 5,000,000" in refusal(folder, tmp_path)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset", "fill", "more"),
    [
        ("i2", 0.01, 200, -32767, {}),
        ("u2", 0.01, 0, 65535, {}),
        ("i4", 1e-3, 0, 2**31 - 1, {}),
        ("i2", 0.01, 0, -1, {"_Unsigned": "true"}),
        ("f4", 1, 0, 999, {}),
    ],
)
def test_packed_values_and_their_fill_are_honoured(
    granule, folder, tmp_path, dtype, scale, offset, fill, more
):
    names = ("tb_v", "tb_h", "toi_v", "toi_h", "nedt_v")
    set_rows(granule, slice(8, 11), -9999, *names)

    def pack(name, values):
        if name not in names:
            return values
        packed = (
            (values - offset) / scale if dtype == "f4" else np.rint((values - offset) / scale).astype(int)
        )
        return np.where(values == -9999, fill, packed).astype(dtype)

    described = {"scale_factor": scale, "add_offset": offset, "_FillValue": np.array(fill, dtype), **more}
    copy_as(granule, folder / granule.name, pack, attributes=dict.fromkeys(names, described))
    fields, expected = made_from(tmp_path, folder), made_from(tmp_path, granule)
    assert cells_of(fields) == cells_of(expected)
    for name in ("cell_tb_v_fore", "cell_tb_h_aft", "cell_tb_error_v_fore"):
        np.testing.assert_allclose(fields[name], expected[name], atol=0.03)


@pytest.mark.parametrize(
    ("units", "convert"),
    [
        ("seconds since 1970-01-01", lambda t: t + UNIX),
        ("days since 1970-1-1 00:00:00 UTC", lambda t: (t + UNIX) / 86_400),
        ("ms since 2019-08-22T02:00:00+02:00", lambda t: (t + UNIX - 1_566_432_000) * 1000),
        ("seconds since 2000-01-01 12:00:00", lambda t: t),
        ("seconds since 2000-01-01T11:58:55.816Z", lambda t: t),
        ("seconds", lambda t: t),
    ],
)
def test_the_units_of_time_are_honoured(granule, folder, clean, tmp_path, units, convert):
    with_times(granule, folder / granule.name, convert, units)
    (product,) = foreshore.process(folder, tmp_path, grids=["global"])
    assert granule.name.split("_")[5] in product.name
    for name in ("cell_tb_time_seconds_fore", "cell_tb_v_aft"):
        np.testing.assert_allclose(read(product)[name], clean[name], atol=1e-3, rtol=0)


def changed(change):
    return lambda granule, target: copy_as(granule, target, change)


def blank(*endings):
    return changed(lambda name, values: np.full_like(values, -9999) if name.endswith(endings) else values)


def scaled(factor, *endings):
    return changed(lambda n, v: np.where(v == -9999, v, v * factor) if n.endswith(endings) else v)


NO_CELL = [
    ("name and its data disagree", lambda g, to: with_times(g, to, lambda t: t + UNIX)),
    ("name and its data disagree", lambda g, to: with_times(g, to, lambda t: t + 43_200)),
    ("not understood", lambda g, to: with_times(g, to, lambda t: t, "fortnights since launch")),
    ("too coarse", lambda g, to: with_times(g, to, lambda t: t.astype("f4").astype("f8"))),
    ("too coarse", lambda g, to: with_times(g, to, np.round)),
    ("no ephemeris", blank("_pos", "_vel")),
    ("no ephemeris", scaled(1e-3, "_pos", "_vel")),
    ("tb_lat is fill", blank("tb_lat")),
    ("antenna_scan_angle is fill", blank("scan_angle")),
    ("km from the spacecraft", scaled(np.pi / 180, "tb_lat", "tb_lon")),
    ("none from 1 to 1000", scaled(100, "tb_v")),
    ("20 during a manoeuvre", changed(lambda name, v: v + 5 if name == "sc_nadir_angle" else v)),
    ("too few", changed(lambda _, values: values[:1])),
]


@pytest.mark.parametrize(("cause", "spoil"), NO_CELL, ids=[cause for cause, _ in NO_CELL])
def test_good_tb_that_gives_no_cell_is_an_error_with_its_cause(granule, folder, tmp_path, cause, spoil):
    assert cause in refusal(spoil(granule, folder / granule.name), tmp_path)


def test_a_piece_from_before_its_half_orbit_says_so(simulated, folder, tmp_path):
    assert "outside half-orbit 24342_A" in refusal(simulated(AMERICAS, slice(6)).write(folder), tmp_path)


def test_a_wrong_stamp_in_the_name_is_corrected_where_the_metadata_backs_the_data(coast, folder, tmp_path):
    (product,) = foreshore.process(coast[:9].write(folder, stamp="20010101T000000"), tmp_path, grids="global")
    assert coast.name().split("_")[5] in product.name


def test_screened_revolutions_are_reported(coast, folder, tmp_path, caplog):
    granule = set_rows(coast.write(folder), slice(0, 3), 5, "sc_nadir_angle")
    made_from(tmp_path, set_rows(granule, slice(30, None), -9999, "x_pos"))
    assert caplog.text.count("3 during a manoeuvre, 6 without the spacecraft's position") == 1


@pytest.mark.parametrize("name", ["download", "download?token=a.b"])
def test_a_name_without_an_ending_is_judged_by_content(granule, folder, clean, tmp_path, name):
    shutil.copy(granule, folder / name)
    (folder / "README").write_text("Order 5000001")
    os.mkfifo(folder / "pipe")
    assert_same(made_from(tmp_path, folder), clean)


@pytest.mark.parametrize("name", ["partial_k3j2x9ab", "tmpk3j2x9ab", "0f" * 32, "SMAP_L3_SM_P"])
def test_working_files_without_an_ending_are_not_granules(name):
    assert not could_be_granule(name)


def test_a_readme_in_a_zip_is_not_a_second_granule(granule, folder, clean, tmp_path):
    (readme := tmp_path / "README").write_text("Order 5000001")
    zipped(folder / "order", granule, readme)
    assert_same(made_from(tmp_path, folder), clean)


@pytest.mark.parametrize("columns", [slice(None), slice(0, 100), slice(150, None)])
def test_a_whole_spacecraft_group_is_matched_to_cut_footprints(coast, tmp_path, columns):
    def cut(folder, spacecraft):
        path = coast.write(tmp_path / folder)
        return rewrite(path, lambda _, v: v[10:30, columns] if v.ndim == 2 else v[spacecraft])

    expected = made_from(tmp_path / "both", cut("both", slice(10, 30)))
    assert_same(made_from(tmp_path / "one", cut("one", slice(None))), expected)


def test_rows_that_cannot_be_matched_are_refused_with_that_cause(coast, tmp_path):
    path = rewrite(coast.write(tmp_path), lambda _, v: v[20:30] if v.ndim == 2 else v[:15])
    assert "15 rows of Spacecraft_Data cannot be matched to the 10" in refusal(path, tmp_path)


def test_transposed_footprints_are_refused_with_that_cause(granule, tmp_path):
    assert "transposed" in refusal(rewrite(granule, lambda _, values: values.T), tmp_path)


def test_it_is_said_once_when_water_fractions_are_integrated(granule, tmp_path, caplog):
    foreshore.process(granule, tmp_path, grids=["global"])
    assert "water fractions" not in caplog.text
    rewrite(granule, lambda name, values: None if "water_fraction" in name else values)
    foreshore.process(granule, tmp_path, grids=["global"])
    assert caplog.text.count("in 20 of 20 revolutions, so ours were integrated") == 1


@pytest.mark.parametrize("name", [f"{NAME}.h5", "download"])
def test_a_links_token_stays_out_of_an_error(folder, tmp_path, name):
    (path := folder / f"{name}?token=SECRET").write_text("oops")
    with pytest.raises(foreshore.RefusedError) as raised:
        foreshore.process(path, tmp_path)
    assert str(raised.value) == f"{folder / name}: it is not an HDF5 file"
    assert raised.value.errors[0].path == path
