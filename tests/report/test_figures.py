import numpy as np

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
