"""Random histories of a daemon and a subscriber, held to one rule.

Every newest tile that still exists arrives, and every loss is announced.

DELIVERY_HISTORIES sets how many histories are tried, and DELIVERY_SEED which ones.
"""

import json
import os
import re
import shutil
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test

import foreshore
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.stream import subscriber
from foreshore_service.ledger.eras import EraLedger
from tests.support.daemon import PATIENCE
from tests.support.small_daemon import SmallDaemon

TILES = 3
ORBITS = st.integers(1, 3)
AT_ONCE = 1e-12  # as a limit in days


@dataclass
class Published:
    """The test's own record of a half-orbit's newest product."""

    name: str
    sequence: int
    values: tuple
    warnings_before: int
    forgotten: bool = False  # by a ledger that was restored


def volume_is_mounted(machine):
    return not machine.away.exists()


class Delivery(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.state, self.output, self.away, self.backup, self.cursor = (
            self.folder / name for name in ("state", "output", "away", "backup", "cursor.json")
        )
        self.addresses = [f"ipc://{self.folder}/{name}" for name in ("publish", "replay")]
        self.newest = {}  # by orbit
        self.backed_up = {}
        self.held = {}  # what the subscriber's user has dealt with, by orbit and tile
        self.warnings = []
        self.last_value = 0
        self.start()
        self.subscribe()
        self.catch_up()  # a newcomer is promised nothing that was deleted before it came

    def start(self):
        self.daemon = SmallDaemon(self.state, self.output, *self.addresses)

    def subscribe(self):
        self.subscriber = foreshore.Subscriber(*self.addresses, cursor=self.cursor)

    def receive(self, seconds, deal_with_it=True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", foreshore.StreamWarning)
            tile = self.subscriber.receive(seconds)
        self.warnings += [str(each.message) for each in caught]
        if tile and deal_with_it:
            self.held[tile.orbit, tile.index] = tile.fields["cell_row"][0]
        return tile

    @precondition(volume_is_mounted)
    @rule(
        arrivals=st.lists(st.tuples(ORBITS, st.integers(0, TILES - 1)), min_size=1, max_size=3),
        crash=st.sampled_from([False, False, False, True]),
    )
    def granules_arrive(self, arrivals, crash):
        """Each makes a first product, or a revision that changes one tile."""
        for orbit, index in arrivals:
            self.last_value += 1
            values = list(self.newest[orbit].values) if orbit in self.newest else [self.last_value] * TILES
            values[index] = self.last_value
            product = self.daemon.publish(HalfOrbit(orbit, "A"), tuple(values), crash)
            self.newest[orbit] = Published(product.name, product.sequence, tuple(values), len(self.warnings))
            if crash:
                self.daemon_restarts(cleanly=False)

    @precondition(volume_is_mounted)
    @rule(limit=st.sampled_from(["superseded_days", "superseded_days", "product_gigabytes", "product_days"]))
    def retention_prunes(self, limit):
        self.daemon.prune(**{limit: AT_ONCE, "ledger_days": AT_ONCE})

    @precondition(lambda self: volume_is_mounted(self) and self.newest)
    @rule(data=st.data())
    def operator_deletes_a_product(self, data):
        (self.output / self.newest[data.draw(st.sampled_from(sorted(self.newest)))].name).unlink(
            missing_ok=True
        )

    @rule(cleanly=st.booleans())
    def daemon_restarts(self, cleanly):
        self.daemon.stop(cleanly)
        self.start()

    @rule(tiles=st.integers(1, 5), then=st.sampled_from(["stays", "restarts", "crashes"]))
    def subscriber_takes_some_tiles(self, tiles, then):
        for _ in range(tiles):
            if not self.receive(0.15):
                break
        if then == "crashes":
            self.receive(0.02, deal_with_it=False)
            self.subscriber.__exit__(RuntimeError)
        elif then == "restarts":
            self.subscriber.close()
        if then != "stays":
            self.subscribe()

    @rule(read=st.booleans())
    def subscriber_misses_the_broadcasts(self, read):
        """It starts again, and may list what it missed and fetch one tile."""
        self.subscriber.close()
        self.subscribe()
        if read:
            self.receive(0.05)

    @rule(mount_point=st.booleans())
    def volume_goes_or_returns(self, mount_point):
        if volume_is_mounted(self):
            self.output.rename(self.away)
            if mount_point:
                self.output.mkdir()
            self.subscriber_misses_the_broadcasts(read=True)
        else:
            self.away.replace(self.output)

    @precondition(volume_is_mounted)
    @rule()
    def backup_is_taken(self):
        self.daemon.stop()
        shutil.rmtree(self.backup, ignore_errors=True)
        for folder in (self.state, self.output):
            shutil.copytree(folder, self.backup / folder.name)
        self.backed_up = {orbit: Published(**vars(each)) for orbit, each in self.newest.items()}
        self.start()

    @precondition(lambda self: volume_is_mounted(self) and self.backup.exists())
    @rule(whole_host=st.booleans())
    def backup_is_restored(self, whole_host):
        """With the whole host, no trace is left of later products, and only a cursor can tell."""
        self.daemon.stop()
        for folder in (self.state, self.output) if whole_host else (self.state,):
            folder.rename(tempfile.mkdtemp(dir=self.folder))
            shutil.copytree(self.backup / folder.name, folder)
        later = {
            orbit: Published(**vars(each) | {"forgotten": True})
            for orbit, each in self.newest.items()
            if each.values != getattr(self.backed_up.get(orbit), "values", None)
            and (self.output / each.name).exists()
            and not whole_host
        }
        self.newest = self.backed_up | later
        self.start()

    @precondition(volume_is_mounted)
    @rule()
    def catch_up(self):
        """Let the subscriber reach the end of the stream, and check the rule."""
        latest = self.daemon.publisher.sequence
        end = [self.daemon.database.stream, latest, EraLedger(self.daemon.database).mark(latest)]
        deadline = time.monotonic() + PATIENCE
        heard = 0
        while heard < 3:  # it has also had time to learn of a restart
            tile = self.receive(0.02)
            saved = json.loads(self.cursor.read_text()) if self.cursor.exists() else {}
            at_end = [saved.get(key) for key in ("stream", "sequence", "mark")] == end
            heard = heard + 1 if at_end and not tile else 0
            assert time.monotonic() < deadline, f"the cursor stays at {saved}, short of {end}"
        for orbit, product in self.newest.items():
            for index, value in enumerate(product.values):
                # After a restore, the user may hold a later tile than any that the daemon knows.
                if self.held.get((orbit, index), 0) >= value:
                    continue
                exists = (self.output / product.name).exists() and not product.forgotten
                assert not exists, f"tile {index} of {product} never came; {self.warnings}"
                assert self.is_announced(orbit, index, product), f"{product} was lost in silence"

    def is_announced(self, orbit, index, product):
        for text in self.warnings[product.warnings_before :]:
            gap = re.search(r"among products (\d+) to (\d+)", text)
            if gap and int(gap[1]) <= product.sequence <= int(gap[2]):
                return True
            if text.startswith(f"tile {index} of {orbit}_A") or (product.forgotten and "was reset" in text):
                return True
        return False

    def teardown(self):
        try:
            if not volume_is_mounted(self):
                self.volume_goes_or_returns(False)
            self.catch_up()
        finally:
            self.subscriber.close()
            self.daemon.stop()
            shutil.rmtree(self.folder)


@pytest.mark.daemon
def test_every_newest_tile_that_exists_arrives_and_every_loss_is_announced(monkeypatch):
    monkeypatch.setattr(subscriber, "_PAUSE", 0.02)
    histories = int(os.environ.get("DELIVERY_HISTORIES", 10))
    # Hypothesis cannot shorten a history whose timing varies, so it reports the one that failed as it is.
    options = settings(max_examples=histories, stateful_step_count=20, phases=["generate"])
    run_state_machine_as_test(seed(int(os.environ.get("DELIVERY_SEED", 0)))(Delivery), settings=options)
