"""Soil moisture measured on the ground: ISMN downloads, and CSV files."""

import contextlib
import io
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.errors import ForeshoreError, InputError, describe

DEEPEST = 0.1  # m: L-band senses the top five centimetres or so


class Station(NamedTuple):
    """One station's place, in degrees, and its series of readings."""

    name: str
    lat: float
    lon: float
    time: Floats  # Unix, ascending
    moisture: Floats  # m³/m³


def read_ismn(path: Path) -> list[Station]:
    """Read an ISMN download's folder or zip file: each station's shallowest sensors, where flagged good."""
    try:
        from ismn.interface import ISMN_Interface
    except ModuleNotFoundError as error:
        raise ForeshoreError(
            'ISMN downloads need the ismn package: in the checkout, run pip install ".[ismn]"'
        ) from error
    sensors: dict[tuple[str, float, float], list[tuple[float, Floats, Floats]]] = {}
    chatter = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.redirect_stdout(chatter),
        contextlib.redirect_stderr(chatter),
    ):
        try:
            collection = ISMN_Interface(path, meta_path=scratch, temp_root=scratch).collection
            for network, station, sensor in collection.iter_sensors(
                variable="soil_moisture", depth=[0, DEEPEST]
            ):
                data = sensor.read_data()
                good = data[data["soil_moisture_flag"] == "G"]["soil_moisture"].dropna()
                seconds = good.index.to_numpy("datetime64[s]").astype(float)
                key = (f"{network.name}/{station.name}", float(station.lat), float(station.lon))
                sensors.setdefault(key, []).append((sensor.depth.end, seconds, good.to_numpy(float)))
        except Exception as error:  # the package raises whatever its parsers do
            raise InputError(path, f"it is not an ISMN download: {describe(error)}") from error
    stations = []
    for key, found in sensors.items():
        _, times, values = zip(
            *(sensor for sensor in found if sensor[0] == min(s[0] for s in found)), strict=True
        )
        stations.append(as_station(*key, np.concatenate(times), np.concatenate(values)))
    return stations


def as_station(name: str, lat: float, lon: float, time: Floats, moisture: Floats) -> Station:
    """Build a station from readings in any order. Readings at the same moment are averaged."""
    moments, which = np.unique(time, return_inverse=True)
    return Station(name, lat, lon, moments, np.bincount(which, moisture) / np.bincount(which))
