"""Run a release's checkout, and keep what it writes as fixtures for tests/compatibility.

    python scripts/pin_release.py CHECKOUT tests/compatibility/releases/COMMIT

The folder gets `listing.json`, which lists what programs can rely on, and `stored.tar.xz`, which holds one
small example of each stored format. `client.tar.xz` holds the modules of its `Subscriber`, to be run against
later daemons. The first archive keeps modification times, on which the journal depends.
The granules are simulated, and every socket is on loopback.
"""

import argparse
import base64
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import zmq

LISTING = Path(__file__).resolve().parents[1] / "tests/compatibility/listing.py"
ROWS = slice(462, 478)  # revolutions over Yucatán; the release gets the first ten
FIRST_PIECE = 10
CLAY = 0.37  # unlike any default, so that a test can tell that the ancillary file was read
# Their files are secret or NASA's, so these keys stay unset in the settings file.
UNSET = ("antenna_pattern", "server_key", "client_keys", "soil_server_key", "soil_client_key")


def main() -> None:
    """Write the fixtures in a temporary folder, and pack them."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=Path, help="the release's source tree")
    parser.add_argument("output", type=Path, help="the folder for its fixtures")
    arguments = parser.parse_args()
    checkout, output = arguments.checkout.resolve(), arguments.output.resolve()
    use_checkout(checkout)
    describe = runpy.run_path(str(LISTING))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_inputs()
        listing = run_services(describe)
        for part, found in run_fetcher(describe).items():
            listing[part]["fetch"] = found
        run_commands()
        printed = write_settings(checkout)
        listing |= {
            "version": sys.modules["foreshore"].__version__,
            "commands": describe["commands"](),
            "names": describe["public_names"](),
            "settings": describe["settings_keys"](printed),
            "fields": {
                kind: describe["fields"](next(Path(kind).glob("SMAP_*")))
                for kind in ("daemon/output", "soil/output", "daily", "ocean")
            },
        }
        output.mkdir(parents=True, exist_ok=True)
        pack(output / "stored.tar.xz", [folder, str(checkout), sys.prefix])
    pack_client(checkout, output / "client.tar.xz")
    (output / "listing.json").write_text(json.dumps(listing, indent=1, sort_keys=True) + "\n")


def pack_client(checkout: Path, target: Path) -> None:
    """Archive the checkout's modules that a program needs to subscribe."""
    code = (
        "import sys; from foreshore import Subscriber; "
        "print(*(m.__file__ for n, m in sys.modules.items() if n.split('.')[0] == 'foreshore'), sep='\\n')"
    )
    source = checkout / "src"
    environment = os.environ | {"PYTHONPATH": str(source)}
    files = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).splitlines()
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(map(Path, files)):
            member = tarfile.TarInfo(str(path.relative_to(source)))
            member.size = path.stat().st_size
            with path.open("rb") as content:
                archive.addfile(member, content)


def use_checkout(checkout: Path) -> None:
    """Make this process and its children import the checkout's code, and check that they do."""
    folders = [str(checkout / "src"), str(checkout / "service"), str(checkout)]
    sys.path[:0] = folders
    os.environ["PYTHONPATH"] = os.pathsep.join(folders)
    for name in [name for name in os.environ if name.startswith("FORESHORE_")]:
        del os.environ[name]
    for name in ("foreshore", "foreshore_service", "tests.support.daemon"):
        __import__(name)
        source = Path(sys.modules[name].__file__ or "")
        if not source.is_relative_to(checkout):
            sys.exit(f"{name} comes from {source}, which is not in {checkout}")
        print(f"{name}: {source}")


def command(*words: object, **settings: str) -> str:
    """Run one of the release's commands, and give what it printed."""
    from tests.support.daemon import run

    result = run(*words, env={f"FORESHORE_{key.upper()}": value for key, value in settings.items()})
    if result.returncode:
        sys.exit(f"foreshore {words[0]} failed: {result.stderr}")
    return str(result.stdout)


def write_inputs() -> None:
    """Simulate two pieces of a half-orbit and their weather, and cut a small mask from the shipped one."""
    from foreshore.earth.mask_file import MIXED, SEA, SHIPPED, read_mask, write_mask
    from foreshore.simulation.orbit import half_orbit_span
    from foreshore.simulation.scene import Scene
    from foreshore.simulation.weather import write_geos
    from tests.support.granules import AMERICAS, simulate

    flown = simulate(AMERICAS, ROWS)
    # Only the footprints near the peninsula keep their values, which keeps every file small.
    near = (np.abs(flown.table["tb_lon"] + 88) < 1.5) & (flown.table["tb_lat"] > 17)
    floats = {k: v for k, v in flown.table.items() if v.dtype.kind == "f" and v.shape == near.shape}
    del floats["tb_time_seconds"]
    flown = flown.changed(**{name: np.where(near, values, np.nan) for name, values in floats.items()})
    flown[:FIRST_PIECE].write(Path("granules"), nrt=True)
    flown[FIRST_PIECE:].write(Path("later"), nrt=True)
    write_geos(Scene(), Path("geos"), *half_orbit_span(AMERICAS))

    blocks, pixels = read_mask(SHIPPED)
    kept = np.zeros(blocks.shape, bool)
    kept[450:620, 920:1050] = True
    write_mask(Path("mask.npz"), np.where(kept, blocks, np.uint8(SEA)), pixels[kept[blocks == MIXED]])


def run_services(describe: dict[str, Any]) -> dict[str, Any]:
    """Feed the daemon, with a subscriber and two soil services on it, and list their routes and metrics."""
    from tests.support.daemon import Daemon, SoilDaemon, receive_products, wait_until

    Path("no_weather").mkdir()
    with (
        Daemon(Path("daemon")) as daemon,
        SoilDaemon(Path("soil"), daemon) as soil,
        SoilDaemon(Path("soil_waiting"), daemon) as waiting,
        zmq.Context() as context,
        context.socket(zmq.SUB) as live,
        context.socket(zmq.REQ) as replay,
    ):
        daemon.start(after_processing="delete")
        soil.start(geos="geos", ready=False)
        waiting.start(geos="no_weather", ready=False)
        live.rcvtimeo = replay.rcvtimeo = 120_000
        live.connect(daemon.publish)
        live.subscribe("")
        messages = [live.recv_multipart()]  # a heartbeat, which shows that the socket is connected
        daemon.feed(Path(shutil.copy(next(Path("granules").iterdir()), "daemon")))
        while messages[-1][0] != b"product":
            messages.append(live.recv_multipart())
        replay.connect(daemon.replay)
        for request in ({"op": "list", "after": 0}, {"op": "unknown"}):
            replay.send_json(request)
            messages.append(replay.recv_multipart())
        frames = [[base64.b64encode(frame).decode() for frame in message] for message in messages]
        Path("stream.json").write_text(json.dumps(frames))
        with daemon.subscriber(cursor="cursor.json") as subscriber:
            receive_products(subscriber, *daemon.products())
        soil.wait_for("soil moisture published")
        wait_until(lambda: waiting.log("nothing retrieved yet"))
        services = {"serve": daemon, "soil serve": soil}
        listing = {
            part: {name: describe[part](service) for name, service in services.items()}
            for part in ("routes", "metrics")
        }
        for service in (waiting, soil, daemon):
            service.stop()
    return listing


def run_fetcher(describe: dict[str, Any]) -> dict[str, Any]:
    """Have the fetcher take one file from a mock, and list its routes and metrics. Only its state is kept."""
    from tests.support.earthdata import Earthdata, Follower

    with Earthdata() as nasa, Follower(Path(), nasa) as follower:
        follower.extra = ["--state", "fetch_state"]
        follower.start().receive(nasa.publish("taken.h5", b"taken"))
        follower.poll()
        listing = {part: describe[part](follower) for part in ("routes", "metrics")}
        follower.stop()
    shutil.rmtree(follower.folder)
    return listing


def run_commands() -> None:
    """Write the journal and its product, an ocean file, a daily file and an ancillary file."""
    command("reprocess", "granules", "-o", "reprocessed", "--workers", 1, grids="global")
    command("ocean", "granules", "-o", "ocean")
    command("soil", "daily", "soil/output", "-o", "daily")
    shutil.copytree("soil/output", "nasa")
    with h5py.File(next(Path("nasa").glob("SMAP_*")), "r+") as file:
        file["Soil_Moisture_Retrieval_Data/clay_fraction"][:] = CLAY
    command("soil", "ancillary", "nasa", "-o", "ancillary.h5")


def write_settings(checkout: Path) -> str:
    """Set the values that the release's example file has in comments, and keep how it reads them."""
    text = (checkout / "config/foreshore.toml").read_text()
    text = re.sub(rf"^# (?!(?:{'|'.join(UNSET)}) )(\w+ = )", r"\1", text, flags=re.M)
    text = text.replace("mask.npy", "mask.npz").replace("/var/lib/foreshore/geos", "geos")
    Path("settings.toml").write_text(text)
    printed = command("check-config", "settings.toml").replace(f"{Path.cwd()}/", "")
    Path("settings_in_force.toml").write_text(printed)
    return printed


def pack(target: Path, local_paths: list[str]) -> None:
    """Archive the working folder without its scratch files, and refuse a file that names a local path."""
    for name in ("geos", "no_weather", "nasa"):
        shutil.rmtree(name)
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(Path().rglob("*")):
            if path.is_dir() or path.suffix == ".log":
                continue
            if named := [local for local in local_paths if local.encode() in path.read_bytes()]:
                sys.exit(f"{path} holds the local path {named[0]}")
            entry = archive.gettarinfo(path)
            entry.uid = entry.gid = 0
            entry.uname = entry.gname = ""
            entry.mtime = int(entry.mtime)
            with path.open("rb") as file:
                archive.addfile(entry, file)


if __name__ == "__main__":
    main()
