"""Sharpening a run of soil moisture files with the radar scenes that go with them."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from foreshore.arrays import Array
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import InputError
from foreshore.formats.maps import MapFile
from foreshore.formats.names import ACTIVE_PASSIVE, stamp_of
from foreshore.formats.soil_layout import RetrievalFlag
from foreshore.pipeline.product.metadata import strings
from foreshore.soil.active_passive.disaggregation import Coarse, Overpass, coarsen, on_cells, sharpen
from foreshore.soil.active_passive.radar import Scene, read_backscatter
from foreshore.soil.files import open_l2, write_l2
from foreshore.soil.half_orbit import retrieve_with

_CARRIED = (
    "EASE_row_index EASE_column_index latitude longitude tb_time_seconds boresight_incidence surface_flag "
    "ancillary_flag surface_temperature clay_fraction bulk_density albedo roughness_coefficient "
    "grid_surface_status surface_water_fraction_mb_v surface_water_fraction_mb_h"
)


def disaggregate(
    files: Mapping[HalfOrbit, Path],
    scenes: Sequence[Scene],
    output: Path,
    window: float,
    within: float,
    refuse: Callable[[InputError], None],
) -> Iterator[Path]:
    """Sharpen each soil moisture file with its radar scene, and yield the paths written in `output`.

    A scene must lie `within` so many seconds of its overpass. β comes from the `window` seconds around each
    overpass, morning and evening apart. Unusable files are passed to `refuse`.
    """
    seen: dict[HalfOrbit, tuple[Scene, Coarse]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for half_orbit, path in files.items():
            try:
                source = open_l2(path)
                scene = _scene_for(source, scenes, within)
                _, row, column, _ = source.read("tb_v_corrected")
                overpass = Overpass(
                    row,
                    column,
                    source.numbers("tb_v_corrected"),
                    on_cells(read_backscatter(scene), row, column),
                )
            except InputError as error:
                refuse(error)
                continue
            np.savez(Path(scratch, str(half_orbit)), *overpass)
            seen[half_orbit] = scene, coarsen(overpass)[0]
        for half_orbit, (scene, _) in seen.items():
            near = [
                c
                for h, (s, c) in seen.items()
                if h.direction == half_orbit.direction and abs(s.time - scene.time) <= window / 2
            ]
            with np.load(Path(scratch, f"{half_orbit}.npz")) as saved:
                sharpened = sharpen(Overpass(*saved.values()), near)
            yield _write(output, half_orbit, open_l2(files[half_orbit]), sharpened, scene)


def _scene_for(source: MapFile, scenes: Sequence[Scene], within: float) -> Scene:
    """Choose a file's radar scene: one named for the same half-orbit, or else the nearest in time.

    A SMAP radar granule is stamped with the start of its half-orbit.
    """
    times = source.numbers("tb_time_seconds")
    middle = (times.min() + times.max()) / 2 if len(times) else np.inf
    half_orbit = "_".join(source.path.name.split("_")[-5:-3])
    scene = min(
        scenes, key=lambda s: (f"_{half_orbit}_" not in s.path.name, abs(s.time - middle)), default=None
    )
    if scene is None or abs(scene.time - middle) > within:
        raise InputError(source.path, f"no radar scene lies within {within / 3600:g} hours of it")
    return scene


def _write(
    output: Path, half_orbit: HalfOrbit, source: MapFile, sharpened: dict[str, Array], scene: Scene
) -> Path:
    """Retrieve by SCA-V from both the sharpened and the 36 km TB, and write the active-passive file."""
    cells = {name: source.numbers(name) for name in _CARRIED.split()} | sharpened
    opacity = source.numbers("vegetation_opacity_option2")
    fine, coarse = (
        retrieve_with(cells, "sca-v", opacity, tb_v=cells[f"tb_v_{n}"]) for n in ("disaggregated", "coarse")
    )
    doubtful = ((cells["surface_flag"] > 0) | (cells["disaggregation_flag"] > 0)) * np.uint16(
        RetrievalFlag.NOT_RECOMMENDED
    )
    cells |= {"soil_moisture": fine.soil_moisture, "vegetation_opacity": opacity}
    cells |= {"soil_moisture_coarse": coarse.soil_moisture, "retrieval_qual_flag": fine.flag | doubtful}
    lineage = {"inputFileNames": strings([source.path.name, scene.path.name]), "algorithm": "sca-v"}
    return write_l2(output, half_orbit, cells, lineage, ACTIVE_PASSIVE, stamp_of(source.path.name))
