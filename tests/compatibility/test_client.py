"""A pinned release's own `Subscriber`, in a process of its own, follows today's daemon."""

import os
import shutil
import subprocess
import sys
import tarfile

import foreshore
from tests.support.daemon import PATIENCE, receive_products

# Prints the orbit of each tile, until it has had so many of the orbit that it is given.
CLIENT = """
import sys
import foreshore

assert foreshore.__file__.startswith(sys.argv[1])
publish, replay, cursor, orbit, missing = *sys.argv[2:5], *map(int, sys.argv[5:])
with foreshore.Subscriber(publish, replay, cursor=cursor) as tiles:
    while missing:
        tile = tiles.receive()
        print(tile.orbit)
        missing -= tile.orbit == orbit
"""


def test_the_old_client_shares_a_cursor_with_todays_and_notices_a_restore(release, daemon, coast, tmp_path):
    source, cursor = tmp_path / "client", tmp_path / "cursor.json"
    with tarfile.open(release / "client.tar.xz") as archive:
        archive.extractall(source, filter="data")

    def feed(*shifts):
        for shift in shifts:
            daemon.feed(coast[:10].renumbered(shift).write(tmp_path))

    def old_client():
        last = foreshore.open_product(daemon.products()[-1])
        words = [source, daemon.publish, daemon.replay, cursor, last.orbit, len(list(last.tiles()))]
        result = subprocess.run(
            [sys.executable, "-c", CLIENT, *map(str, words)],
            env=os.environ | {"PYTHONPATH": str(source)},
            capture_output=True,
            text=True,
            timeout=PATIENCE,
            check=True,
        )
        return set(map(int, result.stdout.split())), result.stderr

    daemon.start(after_processing="delete")
    feed(0)
    assert old_client() == ({24342}, "")
    daemon.stop()
    shutil.copytree(daemon.state, tmp_path / "backup")
    daemon.start()
    feed(2)
    with daemon.subscriber(cursor=cursor) as subscriber:
        assert {tile.orbit for tile in receive_products(subscriber, daemon.products()[-1])} == {24343}
    feed(4)
    assert old_client() == ({24344}, "")

    daemon.stop()
    shutil.rmtree(daemon.state)
    (tmp_path / "backup").rename(daemon.state)
    daemon.start()
    feed(6, 8, 10)
    orbits, said = old_client()
    assert orbits >= {24345, 24346, 24347}
    assert "StreamWarning: the daemon's state was reset" in said
