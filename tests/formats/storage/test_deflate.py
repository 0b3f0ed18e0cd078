import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from isal import isal_zlib

from foreshore.formats.storage.deflate import deflate

COUNT = 32_768
RANDOM = np.random.default_rng(0)
MEASURED = RANDOM.normal(250, 5, COUNT).astype("<f4")
FIELDS = {
    "noise": RANDOM.integers(2**32, size=COUNT, dtype="<u4"),
    "measured": MEASURED,
    "patchy": np.where(np.arange(COUNT) % 110 < 45, MEASURED, np.float32(-9999)),
    "fill": np.full(COUNT, -9999, "<f4"),
    "columns": (np.arange(COUNT) % 110 + 700).astype("<u2"),
    "times": 8e8 + np.cumsum(RANDOM.random(COUNT)),
    "flags": (RANDOM.random(COUNT) < 0.01).astype("u1"),
    "text": np.arange(COUNT).astype("S24"),
}


def shuffled(values, count):
    whole = np.zeros(count, values.dtype)
    whole[: len(values)] = values
    return whole.view("u1").reshape(count, -1).T.tobytes()


@pytest.mark.parametrize("name", FIELDS)
def test_a_chunk_inflates_to_its_shuffled_values_and_is_about_as_small_as_zlib_makes_it(name):
    values = FIELDS[name]
    chunk = deflate([values], COUNT)
    expected = shuffled(values, COUNT)
    assert zlib.decompress(chunk) == isal_zlib.decompress(chunk) == expected
    assert len(chunk) < 1.15 * len(zlib.compress(expected, 1)) + 0.02 * len(expected)


@settings(deadline=None)
@given(st.sampled_from(list(FIELDS)), st.integers(1, COUNT), st.data())
def test_a_chunk_does_not_depend_on_its_pieces_and_is_padded_with_zeros(name, count, data):
    values = FIELDS[name][: data.draw(st.integers(1, count))]
    cuts = sorted(data.draw(st.lists(st.integers(0, len(values)), max_size=3)))
    chunk = deflate(np.split(values, cuts), count)
    assert chunk == deflate([values], count)
    assert zlib.decompress(chunk) == shuffled(values, count)


def test_a_chunk_has_the_same_bytes_wherever_in_memory_it_is_compressed():
    """Each live thread has its own stack. Short chunks have small hash tables, which show a stray entry."""
    threads = 256
    all_alive = threading.Barrier(threads)
    chunks = [np.tile(np.arange(period, dtype="u1"), 3) for period in range(8, 40)]

    def compress(_):
        all_alive.wait()
        return tuple(deflate([values], len(values)) for values in chunks)

    with ThreadPoolExecutor(threads) as pool:
        assert len(set(pool.map(compress, range(threads)))) == 1
