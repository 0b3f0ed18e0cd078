import filecmp
import shutil
import signal
import sqlite3
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from tests.support.daemon import COMMAND, Daemon, receive_products, wait_until
from tests.support.products import assert_tiles_are


def dying_in(module, owner, name, when="True", after=False):
    """A prelude that gives a daemon SIGKILL just before or after it calls a function."""
    return f"""if True:
        import os, {module} as module
        owner = {owner}
        original = owner.{name}
        def dying(*arguments):
            result = original(*arguments) if {after} or not ({when}) else None
            return os.kill(os.getpid(), 9) if {when} else result
        owner.{name} = dying
    """


def sums(daemon):
    with closing(sqlite3.connect(daemon.state / "ledger.sqlite")) as ledger:
        return ledger.execute("SELECT * FROM open_water ORDER BY half_orbit").fetchall()


@pytest.fixture(scope="module")
def undisturbed(coast, tmp_path_factory):
    """Three half-orbits, one of them in two pieces, of which the last needs the running averages."""
    with Daemon(tmp_path_factory.mktemp("undisturbed")) as daemon:
        for piece in (
            coast[:30],
            coast[30:],
            coast.renumbered(2),
            coast.renumbered(4).changed(tb_qual_flag_v=1),
        ):
            piece.write(daemon.inbox)
        daemon.start()
        began = time.monotonic()
        daemon.settle(processed=4)
        daemon.seconds = time.monotonic() - began
        daemon.stop()
    return daemon


def assert_as_undisturbed(daemon, undisturbed, tiles):
    assert sorted(daemon.output.iterdir()) == [daemon.output / path.name for path in undisturbed.products()]
    for ours, expected in zip(daemon.products(), undisturbed.products(), strict=True):
        assert filecmp.cmp(ours, expected, shallow=False)
    assert sums(daemon) == sums(undisturbed)
    for product in daemon.products()[1:]:
        assert_tiles_are(tiles, product)


def finish(daemon):
    daemon.start(command=COMMAND)  # shares nothing with the daemons that died, not even a hash seed
    wait_until(lambda: len(daemon.products()) == 4 and daemon.metric("backlog_granules") == 0)


@pytest.mark.parametrize("seed", range(2))
def test_sigkill_at_random_moments_changes_nothing(daemon, undisturbed, tmp_path, seed):
    shutil.copytree(undisturbed.inbox, daemon.inbox, dirs_exist_ok=True)
    tiles = []
    interrupted = 0
    for share in np.random.default_rng(seed).uniform(0.02, 0.35, 4):
        daemon.start()
        killer = threading.Timer(share * undisturbed.seconds, daemon.stop, [signal.SIGKILL])
        killer.start()
        with daemon.subscriber(cursor=tmp_path / "cursor.json") as subscriber:
            while killer.is_alive():
                tiles += filter(None, [subscriber.receive(0.01)])
        interrupted += len(daemon.products()) < 4
        for product in daemon.products():
            assert filecmp.cmp(product, undisturbed.output / product.name, shallow=False)
    assert interrupted
    finish(daemon)
    with daemon.subscriber(cursor=tmp_path / "cursor.json") as subscriber:
        receive_products(subscriber, *daemon.products()[1:], tiles=tiles)
    assert_as_undisturbed(daemon, undisturbed, tiles)


def test_sigkill_between_each_two_steps_of_a_commit_changes_nothing(daemon, undisturbed):
    shutil.copytree(undisturbed.inbox, daemon.inbox, dirs_exist_ok=True)
    moments = [
        dying_in("foreshore_service.ledger.products", "module.ProductLedger", "add", after=True),
        dying_in("foreshore_service.daemon.revise.revision", "module", "put_in_place"),
        dying_in("foreshore_service.daemon.revise.revision", "module", "put_in_place", after=True),
        dying_in("foreshore_service.ledger.granules", "module.GranuleLedger", "finish"),
    ]
    with daemon.subscriber() as subscriber:
        for prelude in moments:
            assert daemon.start(prelude=prelude, ready=False).process.wait() == -signal.SIGKILL
        finish(daemon)
        assert_as_undisturbed(daemon, undisturbed, receive_products(subscriber, *daemon.products()[1:]))


def test_a_granule_that_kills_the_process_is_set_aside_after_five_tries(daemon, coast):
    deadly = coast[:8].write(daemon.inbox)
    coast[:8].renumbered(2).write(daemon.inbox)
    prelude = dying_in(
        "foreshore_service.daemon.receive.copies",
        "module.GranuleCopies",
        "read",
        "'_24342_' in arguments[2].name",
    )
    for _ in range(5):
        assert daemon.start(prelude=prelude, ready=False).process.wait() == -signal.SIGKILL
    daemon.start(prelude=prelude).settle(processed=1, rejected=1)
    (line,) = daemon.log("granule rejected")
    assert line["file"] == str(deadly)
    assert "died 5 times" in line["cause"]
    assert daemon.metric("granules_set_aside_total") == 1
    daemon.stop()
    daemon.start().settle(duplicate=1)
    deadly.touch()  # the runbook's way to try it again
    daemon.settle(processed=1, duplicate=1)
