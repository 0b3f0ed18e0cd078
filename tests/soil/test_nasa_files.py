"""`soil ancillary` on NASA's files as its subsetters leave them, and our files beside NASA's layout."""

import time

import h5py
import numpy as np
import pyproj
import pytest

from foreshore.earth.time import from_stamp
from foreshore.errors import InputError
from foreshore.soil.ancillary import Ancillary
from foreshore.soil.nasa_files import NasaFile
from foreshore_service.cli.main import main
from tests.support.soil import L2, read, retrieve, soil

NAME = "SMAP_L3_SM_P_20190822_R19240_001.h5"
BOX = np.s_[120:160, 225:262]  # of the 36 km grid, around Yucatán
ROW, COLUMN = np.indices((406, 964))
X, Y = (COLUMN + 0.5 - 482) * 36032.220840584, (203 - ROW - 0.5) * 36032.220840584
LON, LAT = pyproj.Transformer.from_crs(6933, 4326, always_xy=True).transform(X, Y)
CLAY = (0.1 + ROW / 2000 + COLUMN / 20_000 + (ROW % 2) / 10).astype("f4")
INDICES, DEGREES = ("EASE_row_index", "EASE_column_index"), ("latitude", "longitude")


def daily():
    """The fields of an L3 file at 36 km. As in a real one, all are fill between the swaths."""
    same = {"albedo": 0.09, "albedo_scav": 0.04, "roughness_coefficient": 0.6, "bulk_density": 1.2}
    same |= {"roughness_coefficient_scav": 0.12, "vegetation_opacity_scav": 0.3, "soil_moisture": 0.2}
    same |= {"vegetation_water_content": 2.0}
    maps = {name: np.full(ROW.shape, value) for name, value in same.items()}
    maps |= {"clay_fraction": CLAY, "latitude": LAT, "longitude": LON}
    maps["static_water_body_fraction"] = np.select([ROW % 3 == 1, ROW % 3 == 2], [0.2, 0.9])
    seen = (ROW + COLUMN) % 40 > 3
    fields = {name: np.where(seen, values, -9999).astype("f4") for name, values in maps.items()}
    return fields | {
        n: np.where(seen, v, 65534).astype("u2") for n, v in zip(INDICES, (ROW, COLUMN), strict=True)
    }


def write(path, fields, pattern=L2 + "_AM/{}"):
    with h5py.File(path, "w") as file:
        for name, values in fields.items():
            file[pattern.format(name)] = values
    return path


def only(fields, *names):
    return {name: fields[name] for name in ("clay_fraction", *names)}


def cut(fields, box=BOX):
    return {name: values[box] for name, values in fields.items()}


def blanked(fields, keep):
    return {
        n: np.where(keep, v, 65534 if v.dtype.kind == "u" else -9999).astype(v.dtype)
        for n, v in fields.items()
    }


def listed(fields):
    return {name: values.ravel() for name, values in fields.items()}


def resaved(fields):
    """As xarray leaves it: NaN for fill, which makes floats of the indices."""
    return {name: np.where((v == -9999) | (v == 65534), np.nan, v) for name, v in fields.items()}


INSIDE = np.zeros(ROW.shape, bool)
INSIDE[BOX] = True
AM, PM = L2 + "_AM/{}", L2 + "_PM/{}_pm"
FORMS = {
    "cut": (cut, AM),
    "cut, evening only": (cut, PM),
    "cut, with indices only": (lambda f: cut(only(f, *INDICES)), AM),
    "cut, with degrees only": (lambda f: cut(only(f, *DEGREES)), PM),
    "cut, with axes in metres": (lambda f: cut(only(f)) | {"x": X[BOX][0], "y": Y[BOX][:, 0]}, AM),
    "cut, with axes in degrees": (
        lambda f: cut(only(f)) | {"lon": LON[BOX][0] % 360, "lat": LAT[BOX][:, 0]},
        "{}",
    ),
    "cut and flattened": (cut, L2 + "_AM_{}"),
    "cut and upside down": (lambda f: cut(cut(f), np.s_[::-1]), AM),
    "cut and transposed": (lambda f: {n: v.T for n, v in cut(f).items()}, AM),
    "cut and saved again": (lambda f: resaved(cut(f)), "{}"),
    "blanked": (lambda f: blanked(f, INSIDE), AM),
    "blanked, with one variable": (lambda f: blanked(only(f), INSIDE), PM),
    "L2, cut": (lambda f: listed(cut(f)), L2 + "/{}"),
    "L2, blanked": (lambda f: listed(blanked(f, INSIDE)), L2 + "/{}"),
    "L2, with indices only": (lambda f: listed(cut(only(f, *INDICES))), L2 + "/{}"),
    "L2, with degrees only": (lambda f: listed(cut(only(f, *DEGREES))), L2 + "/{}"),
    "L2, gridded": (lambda f: blanked(only(f), INSIDE) | {"x-dim": X[0], "y-dim": Y[:, 0]}, L2 + "/{}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_value_of_a_subset_is_placed_in_its_own_cell(form, tmp_path):
    change, pattern = FORMS[form]
    fields = daily()
    ((grid, row, column, values),) = NasaFile(write(tmp_path / NAME, change(fields), pattern)).read(
        ["clay_fraction"]
    )
    assert grid.rows == 406
    assert len(values) == (INSIDE & (fields["clay_fraction"] > 0)).sum()
    np.testing.assert_array_equal(values, CLAY[row, column])


def test_a_box_at_9_km_is_not_taken_for_one_at_36_km(tmp_path):
    row, column = np.mgrid[100:103, 200:204]
    lon, lat = pyproj.Transformer.from_crs(6933, 4326, always_xy=True).transform(
        (column + 0.5 - 1928) * 9008.055210146, (812 - row - 0.5) * 9008.055210146
    )
    for name, places in {
        "renamed.h5": {"latitude": lat.astype("f4"), "longitude": lon.astype("f4")},
        NAME.replace("_P_", "_P_E_"): dict(zip(INDICES, (row, column), strict=True)),
    }.items():
        source = NasaFile(write(tmp_path / name, places | {"albedo": row / 1000}))
        ((grid, *found, _),) = source.read(["albedo"])
        assert grid.rows == 1624
        np.testing.assert_array_equal(found, [row.ravel(), column.ravel()])
    with pytest.raises(InputError, match="9 km or at 36 km"):
        list(NasaFile((tmp_path / name).rename(tmp_path / "x.h5")).read(["albedo"]))


@pytest.mark.parametrize(
    ("change", "name", "cause"),
    [
        (lambda f: cut(only(f)), NAME, "nothing in it says where its cells lie"),
        (lambda f: cut(f) | {"latitude": LAT[BOX] + 0.1}, NAME, "reprojected"),
        (lambda f: cut(blanked(f, False)), NAME, "all fill"),
        (lambda f: {n: f[n][BOX] for n in ("soil_moisture", *DEGREES)}, NAME, "none of the parameters"),
        (cut, "box.h5", "its vegetation has no date"),
    ],
)
def test_a_subset_that_cannot_serve_is_refused_once_with_the_true_cause(
    change, name, cause, tmp_path, capsys
):
    assert soil("ancillary", write(tmp_path / name, change(daily())), "-o", tmp_path / "ancillary.h5") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "ancillary.h5").exists()


@pytest.mark.parametrize(
    ("fields", "release", "is_dca"),
    [
        ({"albedo": 0.05, "albedo_scav": 0.05}, "R19240", True),
        ({"albedo": 0.05}, "R19240", True),
        ({"albedo": 0.05}, "R16010", False),
        ({"roughness_coefficient": 0.6}, "renamed", True),
        ({"roughness_coefficient": 0.13, "albedo_dca": 0.07}, "F00001", False),
    ],
)
def test_the_plain_parameters_of_a_daily_file_are_those_of_its_baseline(fields, release, is_dca, tmp_path):
    path = write(tmp_path / NAME.replace("R19240", release), {n: [[v]] for n, v in fields.items()})
    assert NasaFile(path).baseline_is_dca() == is_dca


def test_the_real_granule_is_read_when_blanked_and_thinned(reference_data, tmp_path):
    granule = next(reference_data.glob("SMAP_L2*.h5"))
    nasa = read(granule)
    names = ("vegetation_opacity", "static_water_body_fraction")
    keep = (nasa["latitude"] > 15) & (nasa["latitude"] < 45)
    fields = blanked({name: nasa[name] for name in (*names, *DEGREES)}, keep)
    write(tmp_path / f"123_{granule.stem}_subsetted.nc4", fields, L2 + "/{}")
    assert soil("ancillary", tmp_path, "-o", tmp_path / "ancillary.h5") == 0
    ancillary = Ancillary(tmp_path / "ancillary.h5")
    row, column = (4 * nasa[name] + 1 for name in INDICES)
    water = ancillary.described(row, column)[names[1]]
    np.testing.assert_array_equal(water, np.where(keep, nasa[names[1]], np.nan))
    keep &= nasa[names[0]] >= 0
    opacity = ancillary.at(row[keep], column[keep], from_stamp("20250815T000000"))["opacity"]
    np.testing.assert_allclose(opacity, nasa[names[0]][keep], atol=1e-6)


def test_a_renamed_file_in_a_folder_is_not_passed_over_in_silence(tmp_path, capsys):
    for name in (f"{NAME}.1", "subset.nc4", f"{NAME}.iso.xml", "ancillary.h5"):
        write(tmp_path / name, cut(only(daily(), *DEGREES)))
    assert soil("ancillary", tmp_path, "-o", tmp_path / "ancillary.h5") == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert "subset.nc4: not read" in line


@pytest.mark.parametrize(("flag", "warned"), [(3, True), (4, False), (65534, False)])
def test_our_own_defaults_do_not_pass_for_nasas_without_a_warning(flag, warned, tmp_path, capsys):
    fields = cut(only(daily(), *DEGREES) | {"ancillary_flag": np.full(ROW.shape, flag, "u2")})
    assert soil("ancillary", write(tmp_path / NAME, fields), "-o", tmp_path / "ancillary.h5") == 0
    assert ("with default parameters" in capsys.readouterr().err) == warned


@pytest.mark.parametrize(
    ("output", "cause"), [("box.h5", "would replace"), (NAME, "would replace"), ("", "it is a folder")]
)
def test_the_output_never_replaces_one_of_nasas_files(output, cause, tmp_path, capsys):
    files = [write(tmp_path / name, cut(only(daily(), *DEGREES))) for name in ("box.h5", NAME)]
    before = [path.read_bytes() for path in files]
    assert soil("ancillary", files[0], "-o", tmp_path / output) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_bytes() for path in files] == before


@pytest.mark.slow
def test_fetched_daily_files_give_a_retrieval_its_parameters_and_its_water(nasa, product, geos, tmp_path):
    content = write(tmp_path / NAME, daily()).read_bytes()
    nasa.publish(NAME, content, collection="SPL3SMP", start=time.time() - 2 * 86_400)
    flags = ["-o", str(tmp_path / "l3"), "--collection", "SPL3SMP", "--since", "3d", *nasa.flags()]
    assert main(["fetch", *flags]) == 0
    assert soil("ancillary", tmp_path / "l3", "-o", tmp_path / "ancillary.h5") == 0
    plain = read(retrieve(product, tmp_path, geos))
    cells = read(retrieve(product, tmp_path, geos, "--ancillary", tmp_path / "ancillary.h5"))

    given = {name: values[cells[INDICES[0]] // 4, cells[INDICES[1]] // 4] for name, values in daily().items()}
    seen = given["albedo"] > 0
    np.testing.assert_array_equal(cells["ancillary_flag"] & 3, 3 * ~seen)
    for ours, theirs in {
        "clay_fraction": "clay_fraction",
        "albedo": "albedo_scav",
        "albedo_option3": "albedo",
        "roughness_coefficient": "roughness_coefficient_scav",
        "roughness_coefficient_option3": "roughness_coefficient",
    }.items():
        np.testing.assert_allclose(cells[ours][seen], given[theirs][seen], 1e-6)

    water = np.where(seen, given["static_water_body_fraction"], plain["static_water_body_fraction"])
    np.testing.assert_array_equal(cells["static_water_body_fraction"], water)
    np.testing.assert_array_equal(cells["surface_flag"] & 1, water > 0.05)
    assert (cells["retrieval_qual_flag"][water > 0.05] & 1).all()
    # Water that only NASA knows of stops a retrieval. The sea beside a dry cell does not.
    wet, beam = (water > 0.5) & (plain["soil_moisture"] > 0), cells["surface_water_fraction_mb_h"]
    assert set(cells["retrieval_qual_flag"][wet & (beam < 0.001)]) == {7}
    assert set(cells["retrieval_qual_flag"][wet & (beam > 0.45)] & 2) == {0}


@pytest.mark.slow
def test_our_files_have_nasas_fields_and_collection_names(product, geos, reference_data, tmp_path):
    half_orbit = retrieve(product, tmp_path, geos)
    assert soil("daily", half_orbit, "-o", tmp_path / "daily") == 0
    for path, level in ((half_orbit, 2), (next((tmp_path / "daily").iterdir()), 3)):
        listing = next(reference_data.glob(f"listings/SMAP_L{level}*")).read_text().splitlines()[1:]
        types = {line.split("\t")[0]: line.split("\t")[2] for line in listing}
        with h5py.File(path) as file:
            assert file["Metadata/DatasetIdentification"].attrs["shortName"] == f"SPL{level}SMP_E"
            lacking = {name.split("/")[1].removesuffix("_pm") for name in types if name not in file}
            assert lacking == {"landcover_class_fraction"}
            assert all(file[name].dtype == dtype for name, dtype in types.items() if name in file)
    cells = read(half_orbit)
    with h5py.File(path) as file:
        at = int(cells[INDICES[0]][0]), int(cells[INDICES[1]][0])
        assert file[f"{L2}_PM/tb_time_utc_pm"][at] == cells["tb_time_utc"][0]
    assert abs(cells["tb_3_corrected"]).max() < 20
    assert set(cells["freeze_thaw_fraction"][cells["surface_temperature"] > 0]) == {0}


def test_centroids_are_the_products_where_it_has_them(coast, geos, tmp_path):
    granule = coast[:20].write(tmp_path)
    assert main(["process", str(granule), "-o", str(tmp_path), "--grids", "global", "--all-fields"]) == 0
    cells = read(retrieve(next(tmp_path.glob("SMAP_L1C*")), tmp_path, geos))
    for name in DEGREES:
        assert 0 < abs(cells[f"{name}_centroid"] - cells[name]).max() < 0.3
