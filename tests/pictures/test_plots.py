"""What `foreshore plot` draws, against the same files read with h5py alone."""

import h5py
import numpy as np
import pytest
from matplotlib.colors import to_rgba

from foreshore.datamodel.fields import FIELDS, declared
from foreshore.formats.soil_layout import SOIL_FIELDS
from foreshore.pictures import plots
from foreshore.pictures.categories import Categories, has_categories
from tests.support.results import SOIL, TB, YUCATAN, damage, later, plus, run, stored

REGION = ("--region", *YUCATAN)


@pytest.fixture
def plot(monkeypatch, tmp_path):
    """Run the command, and give its figure without rendering it."""
    monkeypatch.setattr(plots, "save", lambda figure, _: figures.append(figure))
    figures = []

    def plot(*words, status=0):
        assert run("plot", *words, "-o", tmp_path / "x.png") == status
        return figures.pop()

    return plot


def maps(figure):
    return {axes.get_title(): axes.images[-1] for axes in figure.axes if axes.images}


def drawn_at(image, lat, lon):
    west, east, south, north = image.get_extent()
    pixels = image.get_array().filled(np.nan)
    row = (lat - south) / (north - south) * len(pixels)
    return pixels[row.astype(int), ((lon - west) / (east - west) * pixels.shape[1]).astype(int)]


def soil_cells(path):
    cells = stored(path, SOIL)
    inside = (abs(cells["latitude"] - 20.5) < 1.5) & (abs(cells["longitude"] + 88.5) < 2.5)
    cells = {name: values[inside] for name, values in cells.items()}
    return cells, (cells["latitude"], cells["longitude"])


def test_a_mosaic_has_the_newest_value_and_older_ones_in_its_gaps(results, plot, tmp_path):
    def wetter_with_gaps(values):
        return np.where(np.arange(len(values)) % 3, plus(0.1)(values), -9999)

    newer = later(results.soil, tmp_path, 1, direction="D", soil_moisture=wetter_with_gaps)
    figure = plot(newer, results.soil, *REGION)
    (old, places), (new, _) = soil_cells(results.soil), soil_cells(newer)
    (image,) = maps(figure).values()
    assert np.isfinite(old["soil_moisture"]).sum() > np.isfinite(new["soil_moisture"]).sum() > 100
    expected = np.fmax(old["soil_moisture"], new["soil_moisture"])
    np.testing.assert_array_equal(drawn_at(image, *places), expected)
    assert "2 morning and evening passes, 2019-08-22 23:" in figure.get_suptitle()
    assert "to 2019-08-23 23:" in figure.get_suptitle()
    assert "1 morning pass, 2019-08-23" in plot(newer, results.soil, "--half", "morning").get_suptitle()


def test_older_water_shows_where_the_newest_pass_has_none(results, plot, tmp_path):
    newer = later(results.tb, tmp_path, 1, cell_tb_h_water=lambda v: v * 0 - 9999, cell_tb_h_land=plus(5))
    cells = stored(results.tb, TB)
    (image,) = maps(plot(results.tb, newer)).values()
    expected = np.fmax(cells["cell_tb_h_land"] + 5, cells["cell_tb_h_water"])
    np.testing.assert_allclose(drawn_at(image, cells["cell_lat"], cells["cell_lon"]), expected, atol=1e-3)


def test_without_any_estimate_the_next_best_is_drawn_and_named(results, plot, tmp_path):
    blank = dict.fromkeys(["cell_tb_h_water", "cell_tb_h_land"], lambda values: values * 0 - 9999)
    figure = plot(later(results.tb, tmp_path, **blank), *REGION)
    assert list(maps(figure)) == ["H-polarized TB: single-pixel correction"]


def test_a_daily_file_shows_each_half_that_it_has_by_name(results, plot, tmp_path):
    assert list(maps(plot(results.daily, *REGION))) == ["Evening. Soil moisture: corrected at the coast"]
    both = tmp_path / results.daily.name
    with h5py.File(results.daily) as source, h5py.File(both, "w") as file:
        for name in ("soil_moisture", "tb_time_seconds"):
            source.copy(f"{SOIL}_PM/{name}_pm", file.require_group(f"{SOIL}_PM"))
            source.copy(f"{SOIL}_PM/{name}_pm", file.require_group(f"{SOIL}_AM"), name)
        file[f"{SOIL}_AM/soil_moisture"][400:700] = plus(0.1)(file[f"{SOIL}_AM/soil_moisture"][400:700])
    cells, places = soil_cells(results.soil)
    drawn = {title.split(".")[0]: drawn_at(x, *places) for title, x in maps(plot(both, *REGION)).items()}
    assert list(drawn) == ["Morning", "Evening"]
    np.testing.assert_array_equal(drawn["Evening"], cells["soil_moisture"])
    np.testing.assert_allclose(drawn["Morning"], cells["soil_moisture"] + 0.1, atol=1e-6)
    (title,) = maps(plot(both, *REGION, "--field", "soil_moisture_pm"))
    assert title.startswith("Evening")


def test_each_cell_of_a_flag_has_the_colour_that_the_legend_names(results, plot):
    figure = plot(results.soil, *REGION, "--field", "retrieval_qual_flag")
    cells, places = soil_cells(results.soil)
    (image,), (legend,) = maps(figure).values(), figure.legends
    colours = {key.get_label().split(":")[0]: key.get_facecolor() for key in legend.legend_handles}
    assert len(set(colours.values())) == len(colours) >= 4
    expected = [colours[f"{flag:.0f}"] for flag in cells["retrieval_qual_flag"]]
    np.testing.assert_allclose(image.to_rgba(drawn_at(image, *places)), expected)
    assert "1: not recommended" in [text.get_text() for text in legend.texts]


@pytest.mark.parametrize(
    ("field", "value", "name"),
    [
        (SOIL_FIELDS["retrieval_qual_flag"], 8, "8: recommended, bit 3"),
        (SOIL_FIELDS["landcover_class"], 12, "12: cropland"),
        (FIELDS["cell_tb_qual_flag_v_aft"], 5, "5: do not use, RFI detected"),
        (declared("cell_tb_mode_flag_fore"), 0, "0: no bit set"),
    ],
)
def test_a_category_is_named_in_words(field, value, name):
    assert has_categories(field)
    assert list(Categories(field, [np.array([value, np.nan])]).legend) == [name]


def test_the_rarest_of_many_combinations_share_a_colour():
    values = np.repeat(np.arange(40.0), np.arange(1, 41))
    categories = Categories(FIELDS["cell_tb_qual_flag_v_aft"], [values])
    assert list(categories.legend)[-1] == "28 rarer values"
    np.testing.assert_array_equal(
        categories.numbered(np.array([0, 27, 28, 39, np.nan])), [12, 12, 0, 11, np.nan]
    )


def test_only_what_the_chosen_flag_recommends_is_drawn(results, plot, tmp_path):
    flags = {"nasa": "retrieval_qual_flag", "coastal": "retrieval_qual_flag_coastal"}
    changes = {name: lambda v, n=n: np.arange(len(v)) % n == 0 for n, name in enumerate(flags.values(), 2)}
    cells, places = soil_cells(path := later(results.soil, tmp_path, **changes))
    for by, flag in flags.items():
        figure = plot(path, *REGION, "--recommended", by)
        (image,) = maps(figure).values()
        expected = np.where(cells[flag] == 0, cells["soil_moisture"], np.nan)
        np.testing.assert_array_equal(drawn_at(image, *places), expected)
        assert by in figure.get_suptitle().lower()


def test_an_ocean_file_is_drawn_in_place(results, plot):
    with h5py.File(results.ocean) as file:
        tb = file["tb_v_fore"][()]
        row, column = np.nonzero(tb > 0)
        lat, lon = file["lat"][()][row], file["lon"][()][column]
    (image,) = maps(plot(results.ocean, "--field", "tb_v_fore")).values()
    np.testing.assert_array_equal(drawn_at(image, lat, lon), tb[row, column])
    before, after = maps(plot(results.ocean, "--view", "before-after")).values()
    assert before.get_array().max() > 200 > after.get_array().max()


def test_a_suspect_pass_is_said_and_a_damaged_one_is_named_and_not_counted(results, plot, tmp_path, capsys):
    suspect, damaged = (later(results.soil, tmp_path, days) for days in (1, 2))
    with h5py.File(suspect, "r+") as file:
        file["Metadata/DataQuality"].attrs.update(suspect=1, suspectCause="it is 27 km off")
    damage(damaged, f"{SOIL}/soil_moisture_uncorrected")
    title = plot(results.soil, tmp_path, *REGION, "--view", "before-after", status=1).get_suptitle()
    assert "2 evening passes" in title
    assert f"SUSPECT: {suspect.name}: it is 27 km off" in " ".join(title.split())
    said = capsys.readouterr().err
    assert (said.count(damaged.name), said.count(suspect.name)) == (1, 1)


@pytest.mark.parametrize(("kind", "view"), [("soil", "map"), ("tb", "map"), ("tb", "shore-offset")])
def test_no_value_has_a_colour_near_those_of_fill(results, plot, kind, view):
    figure = plot(getattr(results, kind), *REGION, "--view", view)
    scale = next(iter(maps(figure).values())).cmap(np.linspace(0, 1, 100))
    keys = figure.legends[0].legend_handles
    assert len(keys) == 2
    for key in keys:
        assert np.linalg.norm(scale - to_rgba(key.get_facecolor()), axis=1).min() > 0.15


@pytest.mark.parametrize("kind", ["soil", "daily", "ocean"])
def test_every_kind_has_a_water_fraction_view(results, plot, kind):
    (axes,) = plot(getattr(results, kind), *REGION, "--view", "water-fraction").axes
    before, after = (line.get_ydata() for line in axes.get_legend_handles_labels()[0])
    assert np.nanmax(before - after) > (2 if kind == "ocean" else 0.1)  # land is warm, and water looks wet
