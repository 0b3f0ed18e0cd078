"""Coast-corrected 9 km brightness temperatures from SMAP, seconds after a granule lands.

The names in `__all__` are the public API; everything in the subpackages is internal.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from foreshore.errors import ForeshoreError, InputError, RefusedError, StreamWarning
from foreshore.version import __version__

if TYPE_CHECKING:
    from foreshore.analysis.export.dataset import open_dataset
    from foreshore.coast.samples import correct_coast
    from foreshore.datamodel.tile import Tile
    from foreshore.formats.product.reader import Product, open_product
    from foreshore.pipeline.product.batch import process
    from foreshore.soil.retrieval import SoilMoisture, retrieve_soil_moisture
    from foreshore.stream.subscriber import Subscriber

__all__ = [
    "ForeshoreError",
    "InputError",
    "Product",
    "RefusedError",
    "SoilMoisture",
    "StreamWarning",
    "Subscriber",
    "Tile",
    "__version__",
    "correct_coast",
    "open_dataset",
    "open_product",
    "process",
    "retrieve_soil_moisture",
]

# Loaded on first use, so that a subscriber never pays for Numba or HDF5.
_HOMES = {
    "Product": "formats.product.reader",
    "SoilMoisture": "soil.retrieval",
    "Subscriber": "stream.subscriber",
    "Tile": "datamodel.tile",
    "correct_coast": "coast.samples",
    "open_dataset": "analysis.export.dataset",
    "open_product": "formats.product.reader",
    "process": "pipeline.product.batch",
    "retrieve_soil_moisture": "soil.retrieval",
}

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    """Import a public name's module when the name is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'foreshore' has no attribute {name!r}")
    return getattr(importlib.import_module(f"foreshore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
