"""Reading and comparing products with h5py alone."""

import h5py
import numpy as np

import foreshore

GROUPS = {"global": "Global_Projection", "north": "North_Polar_Projection", "south": "South_Polar_Projection"}


def read(path, grid="global"):
    """Every field of a grid, with NaN for the fill of floats."""
    with h5py.File(path) as file:
        fields = {name: dataset[()] for name, dataset in file[GROUPS[grid]].items()}
    return {k: np.where(v == -9999, np.nan, v) if v.dtype.kind == "f" else v for k, v in fields.items()}


def made_from(folder, *granules, grid="global", **options):
    """The fields of the one product that some granules give."""
    (path,) = foreshore.process(granules, folder / "made", grids=[grid], **options)
    return read(path, grid)


def assert_same(actual, expected, but=()):
    """Bit for bit."""
    assert actual.keys() == expected.keys()
    differing = [k for k in actual if not k.startswith(but) and actual[k].tobytes() != expected[k].tobytes()]
    assert not differing


def assert_same_products(actual, expected, but=()):
    for grid in GROUPS:
        assert_same(read(actual, grid), read(expected, grid), but)


def assert_same_within_rounding(actual, expected):
    """For two builds of the kernels, which may fuse different multiplications. Only floats may differ."""
    for grid in GROUPS:
        ours, theirs = read(actual, grid), read(expected, grid)
        assert ours.keys() == theirs.keys()
        for name, values in theirs.items():
            if values.dtype.kind == "f":
                rounding = 32 * np.finfo(values.dtype).eps
                # The multi-pixel solves magnify rounding, by as much as docs/algorithm.md says.
                kriged = name.removesuffix("_error").endswith(("_land", "_water", "_shore_offset"))
                floor = (0.002 if "offset" in name else 0.02) if kriged else 1e-5
                np.testing.assert_allclose(ours[name], values, rounding, floor, err_msg=name, strict=True)
            else:
                np.testing.assert_array_equal(ours[name], values, err_msg=name, strict=True)


def assert_tiles_are(tiles, path):
    """The newest revisions among streamed tiles, put end to end, are the file's fields."""
    product = foreshore.open_product(path)
    own = [t for t in tiles if (t.orbit, t.direction) == (product.orbit, product.direction)]
    newest = {(t.grid, t.index): t for t in sorted(own, key=lambda t: t.revision)}
    with h5py.File(path) as file:
        for grid, group in GROUPS.items():
            parts = [newest[key].fields for key in sorted(newest) if key[0] == grid]
            assert sum(len(part["cell_row"]) for part in parts) == len(file[group]["cell_row"])
            if parts:
                streamed = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
                assert_same(streamed, {name: dataset[()] for name, dataset in file[group].items()})


def cells_of(fields):
    return set(zip(fields["cell_row"].tolist(), fields["cell_column"].tolist(), strict=True))


def rms(values):
    assert np.isfinite(values).sum() >= 20
    return float(np.sqrt(np.nanmean(values**2)))


def assert_is_cut_from(part, whole, region):
    """A regional product has just the whole one's cells in the region, bit for bit. Gives their counts."""
    south, north, west, east = region
    counts = {}
    for grid in GROUPS:
        cells = read(whole, grid)
        lat, lon = (cells[name].astype(float) for name in ("cell_lat", "cell_lon"))
        end = east if east > west else east + 360
        between = np.any([(lon + turn >= west) & (lon + turn <= end) for turn in (-360, 0, 360)], axis=0)
        inside = between & (lat >= south) & (lat <= north)
        assert_same(read(part, grid), {name: values[inside] for name, values in cells.items()})
        counts[grid] = int(inside.sum())
    return counts
