"""The estimators on a scene that owes nothing to the simulator but its footprints' places and the coast.

The beam is a circle without sidelobes, applied to a flat map by convolution, and the land is a Matérn field.
"""

import numpy as np
import pytest

from foreshore.earth.mask import load_mask
from foreshore.earth.mask_file import LAND
from tests.support.granules import AMERICAS
from tests.support.products import made_from, rms

SIZE = 1024  # pixels each way
PIXEL = 2.0  # km
CENTRE = (45.0, -85.0)  # of the map, in the Great Lakes
RADIUS = 6371.0  # km
BEAM = 43.0  # km across at half power
WATER = 125.0  # K
NEDT = 1.1


def on_map(lat, lon):
    """Fractional row and column in a sinusoidal projection, which has little distortion near its centre."""
    north = np.radians(lat - CENTRE[0])
    east = np.radians(lon - CENTRE[1]) * np.cos(np.radians(lat))
    return (RADIUS * angle / PIXEL + SIZE / 2 for angle in (north, east))


def sample(image, lat, lon):
    """Bilinear; NaN where there is no place."""
    row, column = (np.clip(np.nan_to_num(index), 0, SIZE - 2) for index in on_map(lat, lon))
    i, j = row.astype(int), column.astype(int)
    south, north = (image[k, j] + (column - j) * (image[k, j + 1] - image[k, j]) for k in (i, i + 1))
    return south + (row - i) * (north - south) + 0 * lat


def filtered(image, spectrum):
    return np.fft.ifft2(np.fft.fft2(image) * spectrum).real


def through_beam(image, least_gain=0.0):
    km = np.fft.fftfreq(SIZE) * SIZE * PIXEL
    gain = 0.5 ** (np.add.outer(km**2, km**2) / (BEAM / 2) ** 2)
    gain[gain < least_gain] = 0
    return filtered(image, np.fft.fft2(gain / gain.sum()))


def matern(random, smoothness, km):
    wavenumber = 2 * np.pi * np.fft.fftfreq(SIZE, PIXEL)
    power = (2 * smoothness / km**2 + np.add.outer(wavenumber**2, wavenumber**2)) ** -(smoothness + 1)
    field = filtered(random.normal(size=(SIZE, SIZE)), np.sqrt(power))
    return field / field.std()


@pytest.mark.slow
@pytest.mark.parametrize(("smoothness", "km"), [(0.5, 80), (1.5, 60)])
def test_the_multi_pixel_estimate_wins_and_knows_its_error(simulated, tmp_path, smoothness, km):
    random = np.random.default_rng(0)
    angle = (np.arange(SIZE) - SIZE / 2) * PIXEL / RADIUS
    lat = np.tile(CENTRE[0] + np.degrees(angle)[:, None], SIZE)
    dry = load_mask().surface(lat, CENTRE[1] + np.degrees(angle) / np.cos(np.radians(lat))) == LAND
    land = 255 + 10 * matern(random, smoothness, km)

    flown = simulated(AMERICAS, slice(535, 605))
    places = flown.table["tb_lat"], flown.table["tb_lon"]
    fraction = np.clip(sample(through_beam(~dry), *places), 0, 1)
    tb = sample(through_beam(np.where(dry, land, WATER)), *places)
    v, h = tb + random.normal(0, NEDT, (2, *tb.shape))
    granule = flown.changed(tb_v=v, tb_h=h - 35, nedt_v=NEDT, nedt_h=NEDT, toi_v=None, toi_h=None, toi_3=None)
    granule = granule.changed(surface_water_fraction_mb_v=fraction, surface_water_fraction_mb_h=fraction)
    fields = made_from(tmp_path, granule.write(tmp_path))

    def looks(name):
        return np.stack([fields[f"{name}_fore"], fields[f"{name}_aft"]])

    single = looks("cell_tb_v_surface_corrected").mean(axis=0)
    fraction = looks("cell_surface_water_fraction_mb_v").mean(axis=0)
    unflagged = ~(looks("cell_tb_qual_flag_v") & 1).any(axis=0)
    at = np.isfinite(single + fields["cell_tb_v_land"]) & unflagged & (fraction > 0.05)
    cells = fields["cell_lat"][at], fields["cell_lon"][at]
    truth = sample(through_beam(dry * land, 0.5), *cells) / sample(through_beam(dry, 0.5), *cells)
    error = fields["cell_tb_v_land"][at] - truth
    assert len(error) > 1000
    assert rms(error) < 0.75 * rms(single[at] - truth)
    assert 0.9 < np.mean(abs(error) < 2 * fields["cell_tb_v_land_error"][at]) < 0.99
