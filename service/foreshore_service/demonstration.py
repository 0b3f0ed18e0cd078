"""What `foreshore demo` does."""

import tempfile
import time
from pathlib import Path

from foreshore import Subscriber, Tile
from foreshore.errors import ForeshoreError
from foreshore.formats.names import HalfOrbit
from foreshore.formats.product_reader import open_product
from foreshore.pictures.coast import draw_coast
from foreshore.simulation.granule import simulate_granule
from foreshore.simulation.simulator import Simulator
from foreshore.study.cells import compare, joined, within
from foreshore.study.regions import REGIONS
from foreshore_service.child import ChildDaemon

_FIRST = HalfOrbit(55201, "A")  # up the Americas, on 1 June 2025
_REGION = REGIONS[2]
_PANELS = {
    "truth": "Truth",
    "uncorrected": "Before correction",
    "single": "Single-pixel correction",
    "multi": "Multi-pixel estimate",
}


def demonstrate(folder: Path, half_orbits: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch, ChildDaemon(Path(scratch), folder) as daemon:
        _say("Starting the daemon. The first run compiles its kernels, which takes up to a minute.")
        simulator, granules = Simulator(), []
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
    for title, kelvin in _draw(folder / "coast.png", streamed[0], simulator).items():
        _say(f"  {title + ':':32} {kelvin:4.1f} K RMS error on coastal land (simulated)")
    _say(f"\nThe picture is {folder / 'coast.png'}, and the products are beside it.")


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


def _draw(path: Path, tiles: list[Tile], simulator: Simulator) -> dict[str, float]:
    fields = within(_REGION, joined([dict(tile.fields) for tile in tiles if tile.grid == "global"]))
    cells = compare(fields, simulator)
    panels = {title: cells[method][:, 1] for method, title in _PANELS.items()}
    return draw_coast(
        path, _REGION, panels, fields, ~cells["is_water"] & ~cells["flagged"], cells["fraction"]
    )
