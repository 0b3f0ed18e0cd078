"""A scene that owes nothing to the simulator but its footprints' places and the mask's coast.

The beam is a circle without sidelobes, applied to a flat map by convolution. The land is a Matérn field, and
shores move by a threshold on the distance to them.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from foreshore.earth.ellipsoid import to_cartesian, to_geodetic
from foreshore.earth.mask import load_mask
from foreshore.earth.mask_file import LAND
from foreshore.instrument.pattern import scan_axes
from foreshore.simulation import orbit

SIZE = 1280  # pixels each way, of 1 km
RADIUS = 6371.0  # km
WATER = np.array([115.0, 72.0])  # K, in V and H
NEDT = 1.1
GREAT_LAKES = (45.0, -85.0)
_KM = np.fft.fftfreq(SIZE) * SIZE
_SQUARED_KM = np.add.outer(_KM**2, _KM[:SIZE] ** 2).astype(np.float32)
_SQUARED_WAVENUMBER = (2 * np.pi / SIZE) ** 2 * _SQUARED_KM[:, : SIZE // 2 + 1]


def filtered(image, spectrum):
    return fft.irfft2(fft.rfft2(np.float32(image)) * spectrum)


def random_field(random, power):
    field = filtered(random.normal(size=(SIZE, SIZE)), np.sqrt(power / power.max()))
    return (field - field.mean()) / field.std()


def matern(random, smoothness, km):
    return random_field(random, (2 * smoothness / km**2 + _SQUARED_WAVENUMBER) ** -(smoothness + 1))


def smooth_field(random, km):
    return random_field(random, np.exp(-_SQUARED_WAVENUMBER * km**2 / 2))


@functools.cache
def beam(width, least_gain):
    gain = 0.5 ** (_SQUARED_KM / (width / 2) ** 2)
    gain[gain < least_gain] = 0
    return fft.rfft2(gain / gain.sum())


@functools.cache
def mapped_shore(centre):
    """The km from each pixel to the mask's shore, which are negative on water."""
    angle = (np.arange(SIZE) - SIZE / 2) / RADIUS
    lat = np.tile(centre[0] + np.degrees(angle)[:, None], SIZE)
    dry = load_mask().surface(lat, centre[1] + np.degrees(angle) / np.cos(np.radians(lat))) == LAND
    inland, offshore = ndimage.distance_transform_edt(dry), ndimage.distance_transform_edt(~dry)
    return np.where(dry, inland - 0.5, 0.5 - offshore)


@dataclass
class PlainScene:
    """`advance` is the km by which the water lies beyond the mask's shore: a number, or an image."""

    advance: object = 0.0
    smoothness: float = 1.5  # of the land, which is alike over `km`
    km: float = 60.0
    bias: tuple = (0.0, 0.0)  # km, along and across the scan
    jitter: float = 0.0  # km on each axis
    width: float = 43.0  # km across the beam at half power
    centre: tuple = GREAT_LAKES
    seed: int = 0

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.dry = np.clip(mapped_shore(self.centre) - self.advance + 0.5, 0, 1)
        common, own = (matern(self.random, self.smoothness, self.km) for _ in range(2))
        self.land = np.stack([262 + 8 * common, 235 + 11 * common + 2 * own])

    def sample(self, image, lat, lon):
        """Bilinear, in a sinusoidal projection; NaN near the map's edges."""
        north = np.radians(lat - self.centre[0])
        east = np.radians(lon - self.centre[1]) * np.cos(np.radians(lat))
        place = RADIUS * np.nan_to_num([north, east], nan=9) + SIZE / 2
        inside = (abs(place - SIZE / 2) < SIZE / 2 - 60).all(axis=0)
        return np.where(inside, ndimage.map_coordinates(image, place, order=1), np.nan)

    def seen(self, image, lat, lon, least_gain=0.0):
        return self.sample(filtered(image, beam(self.width, least_gain)), lat, lon)

    def observed(self, flown):
        """A simulated granule with this scene's TB, and the water fractions of the mask."""
        stated = flown.table["tb_lat"], flown.table["tb_lon"]
        places = to_cartesian(*stated).reshape(-1, 3)
        axes = scan_axes(places, orbit.position(flown.table["tb_time_seconds"].ravel()))
        for axis, km in zip(axes, self.bias, strict=True):
            places = places + axis * self.random.normal(km, self.jitter, (len(places), 1))
        true = [angle.reshape(stated[0].shape) for angle in to_geodetic(places)]
        v, h = (
            self.seen(self.dry * land + (1 - self.dry) * water, *true)
            + self.random.normal(0, NEDT, true[0].shape)
            for land, water in zip(self.land, WATER, strict=True)
        )
        fraction = np.clip(self.seen(mapped_shore(self.centre) < 0, *stated), 0, 1)
        granule = flown.changed(tb_v=v, tb_h=h, nedt_v=NEDT, nedt_h=NEDT, toi_v=None, toi_h=None, toi_3=None)
        return granule.changed(surface_water_fraction_mb_v=fraction, surface_water_fraction_mb_h=fraction)

    def errors(self, fields):
        """The errors of both methods in H, and what goes with them, on a product's coastal land cells."""

        def looks(name):
            return np.stack([fields[f"{name}_fore"], fields[f"{name}_aft"]])

        cells = fields["cell_lat"], fields["cell_lon"]
        land = self.seen(self.dry, *cells, 0.5)
        truth = self.seen(self.dry * self.land[1], *cells, 0.5) / np.where(land > 1e-3, land, np.nan)
        table = {
            "single": looks("cell_tb_h_surface_corrected").mean(axis=0) - truth,
            "multi": fields["cell_tb_h_land"] - truth,
            "sigma": fields["cell_tb_h_land_error"],
            "fraction": looks("cell_surface_water_fraction_mb_h").mean(axis=0),
        }
        at = np.isfinite(table["single"] + table["multi"]) & (table["fraction"] > 0.05)
        at &= ~(looks("cell_tb_qual_flag_h") & 1).any(axis=0)
        return {name: values[at] for name, values in table.items()}
