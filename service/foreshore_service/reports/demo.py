"""`foreshore demo`: runs simulated granules through a real daemon, and draws the results beside the truth."""

import tempfile
import time
from pathlib import Path

import numpy as np

from foreshore import Subscriber, Tile
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.datamodel.revolutions import TURN
from foreshore.earth.region import Region
from foreshore.errors import ForeshoreError
from foreshore.formats.product.reader import open_product
from foreshore.pictures.captions import CORRECTED, MULTI_PIXEL, SINGLE_PIXEL, UNCORRECTED
from foreshore.pictures.maps import MOISTURE_COLOURS, Scale
from foreshore.pictures.plots import save
from foreshore.pictures.truth import Comparison, beside_truth
from foreshore.simulation.granule import simulate_granule
from foreshore.simulation.shores import REALISTIC
from foreshore.simulation.simulator import Simulator
from foreshore.simulation.soil import MappedScene
from foreshore.soil.ancillary import Ancillary
from foreshore.study.cells import compare, joined, within
from foreshore.study.regions import REGIONS, overpass
from foreshore.study.soil import retrieve_overpass
from foreshore.study.statistics import bins, rms
from foreshore_service.reports.child_daemon import ChildDaemon
from foreshore_service.reports.tables import print_table

_FIRST = HalfOrbit(55201, "A")  # up the Americas, on 1 June 2025
_COAST = REGIONS[2]
_LAKES = Region("Lakes Winnipeg and Manitoba", 48.0, 54.0, -104.5, -95.5)
_PANELS = {"uncorrected": UNCORRECTED, "single": SINGLE_PIXEL, "multi": MULTI_PIXEL}


def demonstrate(folder: Path, half_orbits: int) -> None:
    """Run the demo on some half-orbits, leaving its products and pictures in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch, ChildDaemon(Path(scratch), folder) as daemon:
        _say("Starting the daemon. The first run compiles its kernels, which takes up to a minute.")
        simulator = Simulator(shores=REALISTIC)
        granules = []
        for half_orbit in map(_FIRST.shifted, range(half_orbits)):
            _say(f"Simulating half-orbit {half_orbit}: 779 revolutions of the antenna over real coastlines")
            granules.append(simulate_granule(simulator, half_orbit, Path(scratch)))
        _say("Waiting for the daemon to be ready")
        ready = daemon.wait_for("ready")
        _say(f"It publishes on {ready['publish']}. Moving the granules into its inbox:\n")
        _say(f"  {'half-orbit':10}  {'first tile':>10}  {'product':>8}  {'tiles':>5}  {'cells':>8}")
        with Subscriber(ready["publish"], ready["replay"]) as subscriber:
            subscriber.receive(timeout=0.5)  # lets it connect, so that the latencies are the live stream's
            streamed = [_feed(granule, daemon, subscriber) for granule in granules]
        _say("\nDrawing the coast from the streamed tiles, beside the simulator's truth")
        tiles = [tile for tile in streamed[0] if tile.grid == "global"]
        coast = _coast(tiles, simulator)
        save(beside_truth(coast, "H-polarized TB", "K", Scale("turbo", 70, 270), 15), folder / "coast.png")
        for title, kelvin in coast.coastal_rms().items():
            _say(f"  {title + ':':32} {kelvin:4.1f} K RMS error on coastal land")
    _soil(folder)
    _say("All of this was simulated, with shores 1 km RMS from the mask's.")
    _say(f"coast.png, soil.png and the products are in {folder}")


def _say(text: str) -> None:
    print(text, flush=True)


def _feed(granule: Path, daemon: ChildDaemon, subscriber: Subscriber) -> list[Tile]:
    """Deliver a granule, and print how long its first tile and its product took."""
    started = time.monotonic()
    granule.rename(daemon.inbox / granule.name)
    tiles = [_next_tile(subscriber)]
    first = time.monotonic() - started
    published = daemon.wait_for("product published")
    whole = time.monotonic() - started
    product = open_product(published["file"])
    cells = sum(len(product[grid]["cell_row"]) for grid in product)
    while sum(tile.cells for tile in tiles) < cells:
        tiles.append(_next_tile(subscriber))
    name = str(HalfOrbit(product.orbit, product.direction))
    _say(f"  {name:10}  {first:8.2f} s  {whole:6.2f} s  {len(tiles):5}  {cells:8,}")
    return tiles


def _next_tile(subscriber: Subscriber) -> Tile:
    tile = subscriber.receive(timeout=300)
    if tile is None:
        raise ForeshoreError("the daemon sent no tile for five minutes")
    return tile


def _coast(tiles: list[Tile], simulator: Simulator) -> Comparison:
    """Compare each estimate of coastal land TB, in H polarization, with the simulator's truth."""
    fields = within(_COAST, joined([dict(tile.fields) for tile in tiles]))
    cells = compare(fields, simulator)
    places = (_COAST, fields["cell_row"], fields["cell_column"], cells["fraction"])
    estimates = {title: cells[method][:, 1] for method, title in _PANELS.items()}
    return Comparison(*places, ~cells["is_water"] & ~cells["flagged"], cells["truth"][:, 1], estimates)


def _soil(folder: Path) -> None:
    """Retrieve soil moisture around the lakes as a new user would, and draw and print it beside the truth."""
    _say(f"\nRetrieving soil moisture around {_LAKES.name} with the default parameters, as a new user would.")
    _say("The scene's soil and vegetation depart from those defaults as widely as NASA's real ones do.\n")
    flight = overpass(_LAKES)
    simulator = Simulator(MappedScene(time=flight.revolutions[0] * TURN), shores=REALISTIC)
    cells = retrieve_overpass(simulator, flight, Ancillary())
    recommended = cells["retrieval_qual_flag_coastal"] == 0
    fields = {UNCORRECTED: "soil_moisture_uncorrected", CORRECTED: "soil_moisture"}
    estimates = {title: np.where(recommended, cells[name], np.nan) for title, name in fields.items()}
    places = (cells["EASE_row_index"], cells["EASE_column_index"], cells["surface_water_fraction_mb_h"])
    soil = Comparison(_LAKES, *places, recommended, cells["truth"], estimates)
    title = "Recommended soil moisture, with the default parameters"
    save(beside_truth(soil, title, "m³/m³", Scale(MOISTURE_COLOURS, 0.05, 0.5), 0.15), folder / "soil.png")
    errors = soil.errors() | {"Stated": cells["soil_moisture_total_error"]}
    edges = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7])
    rows = [
        {"Water fraction": "{low:.2f} to {high:.2f}".format(**b)} | {k: rms(e[m]) for k, e in errors.items()}
        for b, m in bins(soil.fraction, edges, np.isfinite(sum(errors.values())))
    ]
    print_table("RMS error in m³/m³, where retrieval_qual_flag_coastal recommends the cell", rows)
    _say(f"It recommends {recommended.mean():.0%} of the land here. Most of the rest is too densely wooded.")
    _say("`foreshore fetch` and `foreshore soil ancillary` bring in NASA's own parameters: see docs/soil.md.")
