"""A subscriber's bookkeeping: which tiles it has had, and which it still has to fetch."""

from collections import OrderedDict, deque
from collections.abc import Collection
from typing import NamedTuple

from foreshore.stream.wire import Header, get

# How many tiles are remembered: three weeks' worth. At worst, a forgotten tile is delivered twice.
_REMEMBERED = 16_384


class TileKey(NamedTuple):
    """What identifies a tile, whatever its revision."""

    orbit: int
    direction: str
    grid: str
    tile: int


class _Listed(NamedTuple):
    """A tile as the daemon lists it. The digest is a hash of its content."""

    key: TileKey
    revision: int
    digest: str


class Backlog:
    """Tracks which tiles of one stream a subscriber still lacks, after a given sequence number.

    The daemon numbers its products in sequence. `extend` adds them as they are listed, `note` records each
    tile that the caller is given, and `wanted` names the first tile that is still missing.
    """

    def __init__(self, stream: str, sequence: int, grids: Collection[str]) -> None:
        self.stream = stream
        self.done = sequence  # every tile of the products up to here has been handed over
        self.listed = sequence  # the products up to here are known
        self._start = sequence
        self._grids = grids
        self._products: deque[tuple[int, deque[_Listed]]] = deque()
        self._seen: OrderedDict[TileKey, tuple[int, str]] = OrderedDict()

    def note(self, key: TileKey, revision: int, digest: str) -> bool:
        """Record a tile as given to the caller. Return False if it, or a later revision, already was."""
        if not self._is_news(_Listed(key, revision, digest)):
            return False
        self._seen[key] = (revision, digest)
        self._seen.move_to_end(key)
        if len(self._seen) > _REMEMBERED:
            self._seen.popitem(last=False)
        return True

    def extend(self, products: list[Header], through: int) -> None:
        """Add the products in a listing from the daemon, which is complete up to the number `through`."""
        parsed = [(get(product, "sequence", int), self._tiles_of(product)) for product in products]
        self._products.extend(
            product for product in [*parsed, (through, deque())] if product[0] > self.listed
        )
        self.listed = max(self.listed, through)

    def wanted(self) -> TileKey | None:
        """Return the next tile to fetch, or None, and advance `done` past products that lack nothing."""
        while self._products:
            sequence, tiles = self._products[0]
            while tiles and not self._is_news(tiles[0]):
                tiles.popleft()
            if tiles:
                return tiles[0].key
            self.done = sequence
            self._products.popleft()
        return None

    def give_up(self, key: TileKey) -> None:
        """Stop wanting a tile: the daemon has answered for it."""
        if self._products and (tiles := self._products[0][1]) and tiles[0].key == key:
            tiles.popleft()

    def _is_news(self, tile: _Listed) -> bool:
        """Whether a tile is unseen, or differs from and is no older than the revision last seen."""
        revision, digest = self._seen.get(tile.key, (-1, ""))
        # A revision number can recur with other content if a crash undid the product that first bore it.
        return tile.revision > revision or (tile.revision == revision and tile.digest != digest)

    def _tiles_of(self, product: Header) -> deque[_Listed]:
        """List a product's tiles that are on the wanted grids and were revised after our starting point."""
        half_orbit = get(product, "orbit", int), get(product, "direction", str)
        return deque(
            _Listed(
                TileKey(*half_orbit, tile["grid"], get(tile, "index", int)),
                get(tile, "revision", int),
                get(tile, "digest", str),
            )
            for tile in get(product, "tiles", list)
            if get(tile, "grid", str) in self._grids and get(tile, "sequence", int) > self._start
        )
