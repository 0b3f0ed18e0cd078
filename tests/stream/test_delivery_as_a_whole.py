"""Random histories of a daemon and a subscriber, held to one rule.

Every newest tile that still exists arrives, and every loss is announced. A tile that was truly gone when
its loss was announced stays lost, even if a backup later brings its file back.

DELIVERY_HISTORIES sets how many histories are tried, and DELIVERY_SEED the seed of the first. The steps are
drawn with weights, since the histories that matter need several rare ones in a row.
"""

import json
import os
import random
import re
import shutil
import tempfile
import time
import warnings
from dataclasses import dataclass, replace

import pytest

import foreshore
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.stream import subscriber
from foreshore_service.ledger.eras import EraLedger
from tests.support.daemon import PATIENCE
from tests.support.small_daemon import SmallDaemon

FIRST_SEED = int(os.environ.get("DELIVERY_SEED", 0))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("DELIVERY_HISTORIES", 5)))
STEPS, ORBITS, TILES = 30, 4, 2
AT_ONCE = 1e-12  # as a limit in days or gigabytes


@dataclass
class Published:
    """The test's own record of a half-orbit's newest product."""

    name: str
    sequence: int
    values: tuple
    warnings_before: int
    forgotten: bool = False  # by a ledger that was restored


class History:
    """A daemon, a subscriber, and the test's own record of what the one made and the other got."""

    def __init__(self, folder, sockets, chance):
        self.folder = folder
        self.chance = chance
        self.state, self.output, self.away, self.backup, self.cursor = (
            folder / name for name in ("state", "output", "away", "backup", "cursor.json")
        )
        self.addresses = [f"ipc://{sockets}/{name}" for name in ("publish", "replay")]
        self.newest = {}  # by orbit
        self.held = {}  # what the subscriber's user has dealt with, by orbit and tile
        self.warnings = []
        self.lost = set()  # (orbit, tile, content) of those announced as lost while their file was deleted
        self.last_value = 0  # each content is a higher number than all before it
        self.subscriber = None  # while it is away
        self.start()

    def run(self):
        weights = {
            self.granules_arrive: 8,
            self.retention_prunes: 4,
            self.operator_deletes_a_product: 1,
            self.daemon_restarts: 1,
            self.subscriber_takes_some_tiles: 2,
            self.volume_is_away: 1,
            self.backup_is_taken: 1,
            self.backup_is_restored: 2,
            self.subscriber_catches_up: 4,
        }
        steps = self.chance.choices(list(weights), list(weights.values()), k=STEPS)
        # A newcomer is promised nothing that was deleted before it came, so the subscriber comes first.
        for step in (self.subscriber_catches_up, self.backup_is_taken, *steps, self.subscriber_catches_up):
            print(step.__name__)  # shown if the rule is broken
            step()

    def granules_arrive(self):
        """Each makes a first product, or a revision that changes one tile. The daemon may crash over it."""
        for _ in range(self.chance.randint(1, 3)):
            orbit = self.chance.randint(1, ORBITS)
            self.last_value += 1
            values = list(self.newest[orbit].values) if orbit in self.newest else [self.last_value] * TILES
            values[self.chance.randrange(TILES)] = self.last_value
            crash = self.maybe(0.05)
            product = self.daemon.publish(HalfOrbit(orbit, "A"), tuple(values), crash)
            self.newest[orbit] = Published(product.name, product.sequence, tuple(values), len(self.warnings))
            if crash:
                self.daemon.stop(cleanly=False)
                self.start()

    def retention_prunes(self):
        limit = self.chance.choice(["superseded_days"] * 4 + ["product_gigabytes", "product_days"])
        self.daemon.prune(**{limit: AT_ONCE, "ledger_days": AT_ONCE})

    def operator_deletes_a_product(self):
        if product := self.newest.get(self.chance.randint(1, ORBITS)):
            (self.output / product.name).unlink(missing_ok=True)

    def daemon_restarts(self):
        self.daemon.stop(cleanly=self.maybe(0.5))
        self.start()

    def subscriber_takes_some_tiles(self):
        """Then it stays, leaves, or crashes with a tile in hand."""
        for _ in range(self.chance.randint(1, 5)):
            if not self.receive(0.1):
                break
        ending = self.chance.choice(["stays", "leaves", "crashes"])
        if ending == "crashes":
            self.receive(0.02, deal_with_it=False)
            self.subscriber.__exit__(RuntimeError)
        if ending != "stays":
            self.leave()

    def volume_is_away(self):
        """It may leave an empty mount point, and the daemon may restart or prune meanwhile."""
        self.leave()  # so that there is something to replay
        self.granules_arrive()
        self.output.rename(self.away)
        if self.maybe(0.7):
            self.output.mkdir()
        if self.maybe(0.3):
            self.daemon_restarts()
        if self.maybe(0.5):
            self.retention_prunes()
        self.subscriber_takes_some_tiles()
        self.away.replace(self.output)
        self.subscriber_catches_up()

    def backup_is_taken(self):
        self.daemon.stop()
        shutil.rmtree(self.backup, ignore_errors=True)
        for folder in (self.state, self.output):
            shutil.copytree(folder, self.backup / folder.name)
        self.backed_up = dict(self.newest)
        self.start()

    def backup_is_restored(self):
        """With the whole host, no trace is left of later products, and only a cursor can tell."""
        whole_host = self.maybe(0.5)
        self.daemon.stop()
        shutil.rmtree(self.state)
        if whole_host:
            for path in self.output.iterdir():
                path.unlink()
            # A new folder with no known product cannot be told from a mount point, and is waited for.
            if any((self.backup / "output" / each.name).exists() for each in self.backed_up.values()):
                self.output.rename(tempfile.mkdtemp(dir=self.folder))
            shutil.copytree(self.backup / "output", self.output, dirs_exist_ok=True)
        shutil.copytree(self.backup / "state", self.state)
        forgotten = {
            orbit: replace(product, forgotten=True)
            for orbit, product in self.newest.items()
            if product != self.backed_up.get(orbit) and (self.output / product.name).exists()
        }
        self.newest = self.backed_up | ({} if whole_host else forgotten)
        self.start()
        if whole_host:
            self.backup_is_taken()  # one that knows the new folder

    def subscriber_catches_up(self):
        """It reaches the end of the stream, perhaps restarting each time that its cursor moves."""
        latest = self.daemon.publisher.sequence
        end = [self.daemon.database.stream, latest, EraLedger(self.daemon.database).mark(latest)]
        restless, stays = self.maybe(0.6), self.maybe(0.3)
        deadline = time.monotonic() + PATIENCE
        place = self.place()
        while self.receive(0.02) or self.place() != end:
            assert time.monotonic() < deadline, f"the cursor stays at {self.place()}, short of {end}"
            if restless and place != self.place():
                place = self.place()
                self.leave()
        self.check_the_rule()
        if not stays:
            self.leave()

    def check_the_rule(self):
        for orbit, product in self.newest.items():
            for index, value in enumerate(product.values):
                # After a restore, the user may hold a later tile than any that the daemon knows.
                if self.held.get((orbit, index), 0) >= value or (orbit, index, value) in self.lost:
                    continue
                exists = (self.output / product.name).exists() and not product.forgotten
                assert not exists, f"tile {index} of {product} never came; {self.warnings}"
                assert self.is_announced(orbit, index, product), f"{product} was lost in silence"

    def note_true_losses(self):
        for orbit, product in self.newest.items():
            if not any((folder / product.name).exists() for folder in (self.output, self.away)):
                self.lost |= {
                    (orbit, index, value)
                    for index, value in enumerate(product.values)
                    if self.is_announced(orbit, index, product)
                }

    def is_announced(self, orbit, index, product):
        for text in self.warnings[product.warnings_before :]:
            gap = re.search(r"among products (\d+) to (\d+)", text)
            if gap and int(gap[1]) <= product.sequence <= int(gap[2]):
                return True
            if text.startswith(f"tile {index} of {orbit}_A") or (product.forgotten and "was reset" in text):
                return True
        return False

    def maybe(self, probability):
        return self.chance.random() < probability

    def start(self):
        self.daemon = SmallDaemon(self.state, self.output, *self.addresses)

    def place(self):
        saved = json.loads(self.cursor.read_text()) if self.cursor.exists() else {}
        return [saved.get(key) for key in ("stream", "sequence", "mark")]

    def receive(self, seconds, deal_with_it=True):
        self.subscriber = self.subscriber or foreshore.Subscriber(*self.addresses, cursor=self.cursor)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", foreshore.StreamWarning)
            tile = self.subscriber.receive(seconds)
        self.warnings += [str(each.message) for each in caught]
        if caught:
            self.note_true_losses()
        if tile and deal_with_it:
            self.held[tile.orbit, tile.index] = tile.fields["cell_row"][0]
        return tile

    def leave(self):
        if self.subscriber:
            self.subscriber.close()
        self.subscriber = None


@pytest.mark.daemon
@pytest.mark.no_kernels
@pytest.mark.parametrize("seed", SEEDS)
def test_every_newest_tile_that_exists_arrives_and_every_loss_is_announced(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(subscriber, "_PAUSE", 0.02)
    with tempfile.TemporaryDirectory() as sockets:  # their paths must be short
        history = History(tmp_path, sockets, random.Random(seed))
        try:
            history.run()
        finally:
            history.leave()
            history.daemon.stop()
