"""The choices that shape a product."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from foreshore.earth.grids import GRIDS


@dataclass(frozen=True)
class Options:
    grids: tuple[str, ...] = tuple(GRIDS)
    diagnostics: bool = False
    mask: Path | None = None

    def __post_init__(self) -> None:
        if not self.grids or set(self.grids) - set(GRIDS):
            raise ValueError(f"grids must be among {', '.join(GRIDS)}, not {list(self.grids)}")
        object.__setattr__(self, "grids", tuple(name for name in GRIDS if name in self.grids))

    def to_json(self) -> str:
        """For the product's Metadata. Files appear by name alone: their folders are the host's affair."""
        return json.dumps(asdict(self), default=lambda path: path.name)
