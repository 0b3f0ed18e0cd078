import io

import numpy as np
import pytest

from foreshore.formats.storage.durable import temporary_name
from foreshore.formats.storage.scratch_file import ScratchFile


@pytest.mark.parametrize("seed", range(8))
def test_writes_that_are_held_back_read_and_end_up_as_in_a_plain_file(tmp_path, seed):
    random = np.random.default_rng(seed)
    scratch, plain = ScratchFile(tmp_path, "kind", b"start"), io.BytesIO(b"start")
    for _ in range(60):
        size = int(2 ** random.uniform(0, 21.5))
        position = max(
            len(plain.getbuffer()) + int(random.choice([0, -1, 1]) * 2 ** random.uniform(0, 22)), 0
        )
        scratch.seek(position)
        plain.seek(position)
        if random.random() < 0.2:
            assert scratch.read(size) == plain.read(size)
        else:
            content = random.bytes(size)
            assert scratch.write(content) == plain.write(content)
        assert scratch.seek(0, io.SEEK_END) == plain.seek(0, io.SEEK_END)
    scratch.keep_as(tmp_path / "kept")
    assert temporary_name(tmp_path / "kept").read_bytes() == plain.getvalue()
