"""One bad half-orbit must not hold up the soil service."""

from tests.support.daemon import SoilDaemon

BUGGY = """if True:
    from foreshore_service.soil.store import TileStore
    load = TileStore.load
    TileStore.load = lambda self, half_orbit: 1 / 0 if half_orbit.orbit == 24341 else load(self, half_orbit)
"""


def test_a_bug_and_a_damaged_tile_are_reported_and_hold_up_nothing_else(daemon, coast, geos, tmp_path):
    daemon.start().feed(coast[:20].renumbered(-2).write(tmp_path))
    daemon.feed(coast[:20].write(tmp_path))
    with SoilDaemon(tmp_path / "soil", daemon) as soil:
        (damaged := soil.state / "tiles/24342_A/00.npz").parent.mkdir(parents=True)
        damaged.write_bytes(b"PK\3\4 cut short")
        soil.start(prelude=BUGGY, geos=geos).wait_for("nothing retrieved yet", 2)
        lines = {line["half_orbit"]: line for line in soil.log("nothing retrieved yet")}
        assert "ZeroDivisionError" in lines["24341_A"]["traceback"]
        assert lines["24342_A"]["cause"].startswith(str(damaged))
        damaged.unlink()
        assert "_24342_A_" in soil.wait_for("soil moisture published")["file"]
