"""Put a real swath of the SSM/I radiometer in the layout of SMAP's L1B_TB, and process it.

SSM/I scans a cone as SMAP does, and its 37 GHz beam is near SMAP's in size. The footprints' places, their
order, the scan rate and the orbit stay SSM/I's own. Only the date and the scale of TB change. The granule has
no water fractions, so the processor integrates them. SSM/I looks only forward, so there is no aft look.

The swath is from Colorado State University's SSM/I Fundamental Climate Data Record (see NOTICE).
"""

from datetime import UTC, datetime, timedelta

import h5py
import numpy as np

from foreshore.pipeline.options import Options
from foreshore.pipeline.product.batch import PassingHistory, run_batch
from foreshore.pipeline.swath.archive import Archive

SWATH = "CSU_SSMI_FCDR_V01R00_F13_D19970302_S1727_E1909_R10014.nc"
BEAM_WIDTH = 1.25  # degrees: from SSM/I's orbit, this is the 28 km that its footprint measures along the scan

# K: this swath's clear sea and its land at 37 GHz, then the L-band values that they are mapped onto.
_TB_SCALES = {"v": ((205.0, 275.0), (115.0, 270.0)), "h": ((135.0, 265.0), (75.0, 245.0))}
_NEDT = 0.4  # K at 37 GHz. The file gives none, so this is assumed.
_SAMPLE_INTERVAL = 0.00844  # s: a turn of 1.899 s, sampled every 1.6°
_EQUATORIAL_RADIUS, _ECCENTRICITY_SQUARED = 6378.137, 0.00669438  # WGS84; the radius is in km
# The file counts seconds from 1987. Counting them from 2007 instead moves the pass into SMAP's lifetime.
_EPOCH = datetime(2007, 1, 1, tzinfo=UTC)
_J2000 = datetime(2000, 1, 1, 11, 58, 55, 816_000, tzinfo=UTC)
_LEAP_SECONDS = 5  # from 2000 to 2017


def write_ssmi_granule(reference_data, folder):
    """Convert the swath in the folder of reference data, and return the path of the granule in `folder`."""
    with h5py.File(reference_data / SWATH) as swath:
        start = _EPOCH + timedelta(seconds=swath["scan_time_lores"][0])
        time = swath["scan_time_lores"][()] + (_EPOCH - _J2000).total_seconds() + _LEAP_SECONDS
        position = _cartesian(*(swath[f"spacecraft_{name}_lores"][()] for name in ("lat", "lon", "alt")))
        velocity = np.gradient(position, time, axis=0, edge_order=2)
        footprints = _footprint_fields(swath, time, position, velocity)
        orbit = int(swath.attrs["orbit_number"])

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"SMAP_L1B_TB_{orbit:05d}_A_{start:%Y%m%dT%H%M%S}_R00001_001.h5"
    with h5py.File(path, "w") as granule:
        for name, values in footprints.items():
            granule[f"Brightness_Temperature/{name}"] = values
        granule["Spacecraft_Data/antenna_scan_time"] = time
        for kind, kilometres in (("pos", position), ("vel", velocity)):
            for axis, values in zip("xyz", kilometres.T, strict=True):
                granule[f"Spacecraft_Data/{axis}_{kind}"] = (1000 * values).astype(np.float32)
    return path


def process_ssmi(granule, folder, beam_width=BEAM_WIDTH):
    """Make the granule's product on the global grid, in this process, and return its path."""
    errors = []
    options = Options(grids=("global",), beam_width=beam_width)
    products = list(run_batch(Archive([granule], errors.append), folder, options, PassingHistory()))
    assert not errors, errors
    (product,) = products
    return product


def _footprint_fields(swath, time, position, velocity):
    """The datasets of the Brightness_Temperature group, given each scan's time and spacecraft state."""
    lat, lon = swath["lat_lores"][()], swath["lon_lores"][()]
    fields = {
        "tb_lat": lat,
        "tb_lon": lon,
        "tb_time_seconds": time[:, None] + _SAMPLE_INTERVAL * np.arange(lat.shape[1]),
        "antenna_scan_angle": _scan_angles(_cartesian(lat, lon, 0.0), position, velocity),
        "earth_boresight_incidence": swath["eia_lores"][()],
    }
    for polarization, ((sea, land), (l_band_sea, l_band_land)) in _TB_SCALES.items():
        gain = (l_band_land - l_band_sea) / (land - sea)
        fields[f"tb_{polarization}"] = l_band_sea + gain * (swath[f"fcdr_tb37{polarization}"][()] - sea)
        fields[f"nedt_{polarization}"] = np.full(lat.shape, gain * _NEDT, np.float32)
        fields[f"tb_qual_flag_{polarization}"] = (swath["quality_lores"][()] != 0).astype(np.uint16)
    return fields


def _cartesian(lat, lon, height):
    """Earth-fixed coordinates in km, from geodetic ones in degrees and a height in km."""
    lat, lon = np.radians(lat, dtype=np.float64), np.radians(lon, dtype=np.float64)
    normal = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis = (normal + height) * np.cos(lat)
    north = (normal * (1 - _ECCENTRICITY_SQUARED) + height) * np.sin(lat)
    return np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), north], axis=-1)


def _scan_angles(footprints, position, velocity):
    """The bearing of each footprint from the spacecraft, in degrees anticlockwise from ahead."""
    left = np.cross(position / np.linalg.norm(position, axis=1, keepdims=True), velocity)
    look = footprints - position[:, None]
    leftward, forward = ((look * axis[:, None]).sum(axis=-1) for axis in (left, velocity))
    return (np.degrees(np.arctan2(leftward, forward)) % 360).astype(np.float32)
