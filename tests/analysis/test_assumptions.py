"""Each assumption is found to hold on a granule that keeps it, and not to on one that breaks it."""

import gzip

import h5py
import numpy as np
import pytest

from foreshore.analysis.comparison.assumptions import check_assumptions
from foreshore.datamodel.revolutions import TURN
from foreshore.earth.ellipsoid import ROTATION
from foreshore.earth.mask import load_mask
from foreshore.earth.time import to_iso
from tests.support.granules import TB, rewrite

GAPPED = np.r_[0:20, 30:50]


def verdicts(path):
    return {finding.name: finding.verdict for finding in check_assumptions(path, load_mask())}


def stored(change, *names):
    """A way to spoil a file: `change` is applied to the values of some fields, and fill is kept."""

    def changed(name, values):
        if name not in names:
            return values
        return np.where((values == -9999) | (values == 65534), values, change(values)).astype(values.dtype)

    return lambda path: rewrite(path, changed)


def attribute(node, name, value):
    def spoil(path):
        with h5py.File(path, "r+") as file:
            file[node].attrs[name] = value

    return spoil


def inertial_velocity(path):
    with h5py.File(path, "r+") as file:
        group = file["Spacecraft_Data"]
        group["x_vel"][...] -= ROTATION * group["y_pos"][()]
        group["y_vel"][...] += ROTATION * group["x_pos"][()]


def land_everywhere(path):
    """The corrected TB is never below the measured one, as if water cells held their land's TB."""
    with h5py.File(path, "r+") as file:
        corrected = file[TB]["tb_h_surface_corrected"]
        corrected[...] = np.where(corrected[()] > 0, 250, -9999)


def unstated_ice(path):
    stored(lambda v: -9999, "sea_ice_fraction")(path)
    stored(lambda v: 230, "tb_h")(path)


def wide_gap(path):
    with h5py.File(path, "r+") as file:
        for name in ("antenna_scan_angle", "tb_time_seconds"):
            file[TB][name][:, 100:112] = -9999


BREAKS = [
    ("surface_status", stored(lambda v: 1 - v, "footprint_surface_status")),
    ("surface_status", stored(lambda v: v + 1, "footprint_surface_status")),
    ("surface_status", stored(lambda v: 0, "footprint_surface_status")),
    ("water_fraction", stored(lambda v: 1 - v, "surface_water_fraction_mb_v", "surface_water_fraction_mb_h")),
    ("water_fraction", stored(lambda v: 100 * v, "surface_water_fraction_mb_h")),
    ("corrected_tb", land_everywhere),
    ("sea_ice_over_land", stored(lambda v: 1, "sea_ice_fraction")),
    ("sea_ice_fill", unstated_ice),
    ("time_epoch", stored(lambda v: v + 946728000, "tb_time_seconds")),
    ("time_epoch", stored(lambda v: v - 69.184, "tb_time_seconds")),
    ("time_epoch", stored(lambda v: v - 5, "tb_time_seconds")),
    (
        "fill",
        lambda path: rewrite(
            path, lambda _, v: np.where(v == -9999, -999999, v) if v.dtype.kind == "f" else v
        ),
    ),
    ("flag_fill", attribute(f"{TB}/tb_qual_flag_v", "_FillValue", np.uint16(65535))),
    ("outside_flag", stored(lambda v: v | 8192, "tb_qual_flag_v")),
    (
        "outside_flag",
        attribute("Metadata/OrbitMeasuredLocation", "halfOrbitStopDateTime", "2019-08-22T23:00:00Z"),
    ),
    ("spacecraft", stored(lambda v: v / 1000, *(f"{a}_{k}" for a in "xyz" for k in ("pos", "vel")))),
    ("spacecraft", inertial_velocity),
    ("scan_angle", stored(lambda v: 360 - v, "antenna_scan_angle")),
    ("scan_angle", stored(lambda v: (v + 90) % 360, "antenna_scan_angle")),
    ("scan_spacing", stored(np.radians, "antenna_scan_angle")),
    ("scan_spacing", wide_gap),
    ("direction", attribute("Metadata/OrbitMeasuredLocation", "orbitDirection", "Descending")),
]


def test_a_sound_granule_keeps_all_that_it_can_tell(nasa_like, tmp_path):
    path = nasa_like.write(tmp_path)
    found = verdicts(path)
    untold = {"extent_arrays", "outside_flag"}  # it has no gap, and lies inside its half-orbit
    assert found == {name: "cannot be told" if name in untold else "holds" for name in found}
    assert set(found) == {name for name, _ in BREAKS} | {"extent_arrays"}
    zipped = path.with_suffix(".h5.gz")
    zipped.write_bytes(gzip.compress(path.read_bytes(), 1))
    assert verdicts(zipped) == found


@pytest.mark.parametrize(("name", "spoil"), BREAKS, ids=[name for name, _ in BREAKS])
def test_a_broken_assumption_is_found(nasa_like, tmp_path, name, spoil):
    path = nasa_like.write(tmp_path)
    spoil(path)
    assert verdicts(path)[name] == "does not hold"


def test_a_gap_tells_whether_the_extent_is_an_array(nasa_like, tmp_path):
    path = nasa_like[GAPPED].write(tmp_path)
    assert verdicts(path)["extent_arrays"] == "does not hold"
    for name, rows, after in (("Beginning", [0, 30], 0), ("Ending", [19, 49], 1)):
        times = [to_iso((number + after) * TURN) for number in nasa_like.revolutions[rows]]
        attribute("Metadata/Extent", f"range{name}DateTime", times)(path)
    found = verdicts(path)
    assert (found["extent_arrays"], found["time_epoch"]) == ("holds", "holds")


def test_the_outside_bit_holds_where_a_granule_runs_past_its_half_orbit(nasa_like, tmp_path):
    stop = nasa_like.revolutions[30] * TURN
    flags = nasa_like.table["tb_qual_flag_v"] + 8192 * (nasa_like.table["tb_time_seconds"] > stop)
    path = nasa_like.changed(tb_qual_flag_v=flags).write(tmp_path)
    attribute("Metadata/OrbitMeasuredLocation", "halfOrbitStopDateTime", to_iso(stop))(path)
    assert verdicts(path)["outside_flag"] == "holds"


def test_fill_over_land_is_told_from_zero(nasa_like, tmp_path):
    ice = np.where(nasa_like.table["footprint_surface_status"] == 1, 0, np.nan)
    findings = check_assumptions(nasa_like.changed(sea_ice_fraction=ice).write(tmp_path), load_mask())
    (finding,) = (finding for finding in findings if finding.name == "sea_ice_over_land")
    assert finding.verdict == "holds"
    assert finding.evidence.startswith("inland, 0 values are 0,")


def test_a_file_with_little_in_it_tells_nothing_and_says_why(nasa_like, tmp_path):
    path = rewrite(nasa_like.write(tmp_path), lambda name, values: values if name == "tb_lat" else None)
    with h5py.File(path, "r+") as file:
        del file["Metadata"]
    findings = check_assumptions(path, load_mask())
    assert {finding.verdict for finding in findings} == {"cannot be told"}
    assert all(finding.evidence.startswith("it lacks ") for finding in findings)
