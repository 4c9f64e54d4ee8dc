import numpy as np
import pytest

import modimg
from modimg.report.tables import encode_csv


def test_the_figure_shows_each_stage_and_says_which_score_is_which(small):
    result = modimg.reconstruct(small, size=24)
    figure = result.plot()
    titles = [axes.get_title().split()[0] for axes in figure.axes[:5]]
    assert titles == ["original", "sparsified", str(result.capture.m), "reconstruction", "error"]
    assert np.allclose(figure.axes[3].images[0].get_array(), np.clip(result.image, 0, 1))
    assert figure.get_suptitle() == str(result)
    assert f"against the original image: PSNR {result.psnr_original_db:.1f}" in str(result)
    assert result._repr_png_().startswith(b"\x89PNG")


def test_csv_guards_text_but_not_numbers():
    rows = [{"a": "-x", "b": -1.5}, {"a": " @y\n", "b": None}]
    assert encode_csv(["a", "b"], rows) == b"a,b\r\n'-x,-1.5\r\n' @y\\n,\r\n"


def test_rounding_is_not_drawn_as_error(small):
    panel = modimg.reconstruct(small, size=24).plot().axes[4]
    assert not panel.images[0].get_array().any() and "rounding" in panel.texts[0].get_text()


@pytest.mark.parametrize(
    "light", [lambda x: x / 50, lambda x: x**6, lambda x: np.exp(12 * x) / 100]
)
def test_dark_and_hdr_pictures_can_be_seen(small, light):
    shades = modimg.reconstruct(light(small), size=24).plot().axes[0].images[0].get_array()
    assert np.quantile(np.asarray(shades), 0.75) > 0.15


def test_every_frame_and_the_confidence_are_shown(small):
    frames = modimg.fold(small * 2000, exposures=[1 / 16, 1])
    figure = modimg.recover_frames(frames, exposures=[1 / 16, 1]).plot()
    assert [axes.get_title()[:7] for axes in figure.axes[:4]] == [
        "frame 1",
        "frame 2",
        "unwrapp",
        "chance ",
    ]


def test_a_sweep_shows_exact_as_exact_and_marks_failures():
    result = modimg.sweep(method="amp", n=200, s=6, m=[12, 100, 150], trials=2, jobs=1)
    figure = result.plot()
    curve, *_, hollow = figure.axes[0].lines
    assert curve.get_ydata()[0] > curve.get_ydata()[1] == curve.get_ydata()[2]
    assert list(hollow.get_xdata()) == [12] and figure.get_figwidth() <= 3.5
