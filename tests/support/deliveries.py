"""A granule in the forms that subsetters and download tools give it."""

import h5py
import numpy as np

from tests.support.granules import TB

GROUPS = (TB, "Spacecraft_Data")
TIMES = ("tb_time_seconds", "antenna_scan_time")


def copy_as(source, target, change=lambda name, values: values, join="/", metadata=True, attributes=None):
    """Write a granule again. `attributes` has more of them for some fields, by name."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(source) as old, h5py.File(target, "w") as new:
        if metadata:
            old.copy("Metadata", new)
        for group in GROUPS:
            for name, dataset in old[group].items():
                if (values := change(name, dataset[()])) is not None:
                    stored = new.create_dataset(f"{group}{join}{name}", data=values)
                    stored.attrs.update({**dataset.attrs, **(attributes or {}).get(name, {})})
    return target


def places(path):
    with h5py.File(path) as file:
        lat, lon = (file[TB][name][()] for name in ("tb_lat", "tb_lon"))
    return np.where(lat == -9999, np.nan, lat), lon


def subset(source, target, inside, crop_columns=False, blanks=lambda name: True):
    """Keep the rows that touch `inside`, with fill outside it in the fields that `blanks` picks."""
    rows, columns = (slice(at.min(), at.max() + 1) for at in np.nonzero(inside))

    def cut(name, values):
        if values.ndim == 1:
            return values[rows]
        if blanks(name):
            values = np.where(inside, values, values.dtype.type(65534 if values.dtype.kind == "u" else -9999))
        return values[rows, columns if crop_columns else slice(None)]

    return copy_as(source, target, cut)


def box(source, order, south, north, west, east, **how):
    """A subset in a box, named as NASA's subsetter names it."""
    lat, lon = places(source)
    inside = (lat >= south) & (lat < north) & (lon >= west) & (lon < east)
    return subset(source, source.with_name(f"{order}_{source.stem}_subsetted.h5"), inside, **how)


def with_times(source, target, convert, units=None):
    def change(name, values):
        return np.where(values > 0, convert(values), values) if name in TIMES else values

    return copy_as(source, target, change, attributes=dict.fromkeys(TIMES, {"units": units} if units else {}))
