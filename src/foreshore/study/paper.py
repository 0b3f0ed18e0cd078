"""The simulation study of Chaubell et al. 2019 (figures 3 to 5): footprints over bare soil, without noise."""

from collections.abc import Iterable, Iterator

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.coast.boxes import Boxes
from foreshore.coast.single_pixel import Reference, Samples, correct
from foreshore.datamodel.fields import POLARIZATIONS
from foreshore.earth.ellipsoid import KM_PER_DEGREE
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import LAND
from foreshore.simulation.scene import Scene
from foreshore.simulation.simulator import Simulator, Table
from foreshore.study.cells import joined
from foreshore.study.regions import Overpass
from foreshore.study.statistics import Row, bins, summary

THRESHOLDS = (0.8, 0.9, 0.99)
BOXES = (1, 2, 3)
UNCORRECTED, ALTERNATIVE = "uncorrected", "corrected land, 1°"
_AXES = {"distance": np.arange(0.0, 31, 2), "fraction": np.linspace(0, 1, 11)}  # km to the other surface; f


def method_name(threshold: float, box: int) -> str:
    return f"threshold {threshold}, {box}°"


def run(passes: Iterable[Overpass], seed: int) -> Iterator[Row]:
    """Yield each method's error (K) by side, polarization, and bin of distance to shore or water fraction."""
    simulator = Simulator(Scene(seed, vegetation=0), noise=0)
    errors = joined([_errors(simulator, each) for each in passes])
    is_water = errors.pop("is_water")
    axes = {name: errors.pop(name) for name in _AXES}
    for side, on_side in (("land", ~is_water), ("water", is_water)):
        for method, of_method in errors.items():
            for p, error in zip(POLARIZATIONS, of_method.T, strict=True):
                for axis, edges in _AXES.items():
                    for bounds, members in bins(axes[axis], edges, on_side & np.isfinite(error)):
                        labels = {"side": side, "polarization": p, "method": method, "by": axis}
                        yield labels | bounds | summary(error[members])


def _errors(simulator: Simulator, overpass: Overpass) -> Table:
    """Tabulate each method's TB less the 3 dB truth, as (n, 2), for the footprints in the region."""
    slots = simulator.footprints(overpass.revolutions)
    table = {name: values[np.isfinite(slots["tb_v"])] for name, values in slots.items()}
    tb, fraction, land, water = (
        np.stack([table[f"{name}_{p}"] for p in POLARIZATIONS])
        for name in ("tb", "surface_water_fraction_mb", "true_land", "true_water")
    )
    lat = table["tb_lat"]
    lon = table["tb_lon"]
    is_water = table["footprint_surface_status"] == 1
    icy = np.stack([table["sea_ice_fraction"] > 0] * 2)
    samples = Samples(lat, lon, is_water, POLARIZATIONS, tb, fraction, icy)
    results = {UNCORRECTED: tb, ALTERNATIVE: correct(samples, _pure(samples, True, 0.99, 3)).tb}
    for threshold in THRESHOLDS:
        for box in BOXES:
            references = (_pure(samples, water_wanted, threshold, box) for water_wanted in (True, False))
            results[method_name(threshold, box)] = correct(samples, *references).tb
    inside = overpass.region.holds(lat, lon)
    truth = np.where(is_water, water, land)
    return {method: (values - truth).T[inside] for method, values in results.items()} | {
        "is_water": is_water[inside],
        "fraction": fraction[0, inside],
        "distance": distance_to_shore(simulator.mask, lat[inside], lon[inside]),
    }


def _pure(samples: Samples, water: bool, threshold: float, box: float) -> Reference:
    """Build the paper's estimate of water's or land's TB: the mean of nearly pure footprints in a box.

    `box` is in degrees. Where it holds none, the mean of all those in the pass stands in.
    """
    share = samples.water_fraction[0] if water else 1 - samples.water_fraction[0]
    pure = (share > threshold) & (samples.is_water == water) & ~samples.icy[0]
    boxes = Boxes(samples.lat[pure], samples.lon[pure], samples.tb[:, pure])
    overall = samples.tb[:, pure].mean(axis=1, keepdims=True) if pure.any() else np.nan

    def reference(at: Ints) -> Floats:
        local = boxes.mean(samples.lat[at], samples.lon[at], box)
        return np.where(np.isnan(local), overall, local)

    return reference


def distance_to_shore(mask: Mask, lat: Floats, lon: Floats) -> Floats:
    """Return the km from each place to the other surface, within half a km; infinite beyond 30.

    It samples the mask on ever wider rings.
    """
    distance = np.full(len(lat), np.inf)
    is_land = mask.surface(lat, lon) == LAND
    share = mask.water_share(lat, lon, 31.0)
    at = np.flatnonzero((share > 0) & (share < 1))
    for km in range(1, 31):
        ring = km / KM_PER_DEGREE * np.exp(2j * np.pi * np.arange(6 * km) / (6 * km))[:, None]
        around = mask.surface(lat[at] + ring.real, lon[at] + ring.imag / np.cos(np.radians(lat[at])))
        found = ((around == LAND) != is_land[at]).any(axis=0)
        distance[at[found]] = km - 0.5
        at = at[~found]
    return distance
