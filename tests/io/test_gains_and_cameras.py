"""Logs of gains as benches keep them, and what the files of real cameras say of their light."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile

import modimg

RECOVER = "recover", "y.csv", "--matrix", "A.npy", "--R", 10, "-o", "x.npy", "--json"


@pytest.fixture
def bench(cli):
    """The truth, its readouts and their gains. A is in a file."""
    random = np.random.default_rng(0)
    A, x, gains = random.standard_normal((120, 150)), np.zeros(150), np.repeat([1.0, 2, 4], 40)
    x[[3, 70]] = 1.2, -0.9
    np.save("A.npy", A)
    return x, gains * (A @ x) % 10, gains


def table(name, heading, *columns):
    np.savetxt(name, np.column_stack(columns), "%.12g", ",", header=heading, comments="")


@pytest.mark.parametrize(
    "heading", ["gain_dB", "Gain (dB)", "gain\ndB", "amplifier\ngain [dB]", "dB"]
)
def test_gains_in_decibels(cli, bench, heading):
    x, y, gains = bench
    table("y.csv", "y", y)
    table("g.csv", heading, 20 * np.log10(gains))
    facts = cli(*RECOVER, "--gains", "g.csv").json
    assert np.allclose(np.load("x.npy"), x) and any("in dB" in note for note in facts["notices"])


@pytest.mark.parametrize("flags", [[], ["--gains", "y.csv"]])
@pytest.mark.parametrize(
    "heading", ["n,readout,gain", "t,ADC,amp\ns,volts,gain", "t,y,gain\ns,V,x"]
)
def test_one_log_with_a_row_that_was_lost(cli, bench, heading, flags):
    x, y, gains = bench
    times = np.arange(120.0)
    times[50] = y[50] = gains[50] = np.nan
    table("y.csv", heading, times, y, gains)
    assert cli(*RECOVER, *flags).json["set_aside"] == 1 and np.allclose(np.load("x.npy"), x)


@pytest.mark.parametrize("name", ["gains", "gain_dB"])
@pytest.mark.parametrize("ending", [".mat", ".npz"])
def test_gains_in_the_same_workspace(cli, bench, name, ending):
    x, y, gains = bench
    saved = {"A": np.load("A.npy"), "y": y, "R": 10.0}
    saved[name] = gains if name == "gains" else 20 * np.log10(gains)
    np.savez("all.npz", **saved)
    scipy.io.savemat("all.mat", saved)
    assert cli("recover", "all" + ending, "-o", "x.npy").code == 0
    assert np.allclose(np.load("x.npy").ravel(), x)
    assert np.allclose(modimg.read_measurements("all" + ending).gains.ravel(), gains)


def test_one_gain_in_a_workspace_is_only_a_setting(bench):
    np.savez("all.npz", A=np.load("A.npy"), y=bench[1], R=10, gain=7.0)
    assert modimg.read_measurements("all.npz").gains is None


@pytest.mark.parametrize(
    ("heading", "values", "cause"),
    [
        ("index", np.arange(1, 121), "only counts its rows"),
        ("", np.arange(1, 121), "only counts its rows"),
        ("gain", np.full(120, 1e-300), "gains must lie from"),
        ("gain_dB", np.full(120, 9000), "NaN or Inf"),
    ],
)
def test_what_cannot_be_gains_is_refused(refuses, bench, heading, values, cause):
    table("y.csv", "y", bench[1])
    table("g.csv", heading, values)
    refuses(cause, *RECOVER, "--gains", "g.csv")


def test_an_index_alone_is_no_readouts(refuses, bench):
    table("y.csv", "index", np.arange(120))
    refuses("only counts its rows", *RECOVER)


def write_dng(counts, *tags, kind="linear_raw"):
    options = {"planarconfig": "contig"} if counts.ndim == 3 else {}
    tags = [(50706, "B", 4, (1, 4, 0, 0)), *tags]
    tifffile.imwrite("a.dng", counts, photometric=kind, metadata=None, extratags=tags, **options)


@pytest.mark.parametrize("black", [(256, 256, 256), (200, 260, 310)])
def test_a_dngs_black_level_is_no_light(cli, random, black):
    light = random.integers(0, 3700, (12, 16, 3))
    write_dng((light + black).astype("u2"), (50714, "H", 3, black), (50717, "I", 1, 4095))
    assert np.allclose(modimg.read_image("a.dng"), light / (4095 - np.mean(black)), rtol=1e-3)
    assert cli("fold", "a.dng", "-o", "f.npy").code == 0
    assert np.array_equal(np.load("f.npy"), light % 256)


def test_a_view_is_balanced_as_the_dng_says(cli):
    neutral = np.array([0.5, 1, 0.625])
    scene = np.broadcast_to([20.0, 110, 20], (32, 32, 3)).copy()
    scene[8:24, 8:24] = 90  # grey, on green
    write_dng(np.rint(scene * neutral).astype("u1"), (50728, "2I", 3, (1, 2, 1, 1, 5, 8)))
    cli("unwrap", "a.dng", "-o", "u.npy", "--view", "v.png")
    assert np.ptp(modimg.read_image("v.png")[16, 16]) < 0.01


@pytest.mark.parametrize("frames", [1, 2])
def test_the_series_of_an_ome_tiff_are_not_run_together(cli, random, frames):
    series = random.integers(200, size=(2, frames, 3, 16, 20)).astype("u1")
    with tifffile.TiffWriter("a.ome.tif", ome=True) as file:
        for each in series:
            file.write(each, photometric="minisblack", metadata={"axes": "TCYX"})
    pictures = np.moveaxis(series, 2, -1)
    assert np.array_equal(modimg.read_counts("a.ome.tif"), pictures[0, 0])
    if frames == 1:
        assert np.array_equal(modimg.read_counts("a.ome.tif", stack=True), pictures[:, 0])
    else:
        assert "2 series" in cli("unwrap", "a.ome.tif", "--sequence", "-o", "u.npy").err


def test_a_round_trip_through_radiance_keeps_the_light(tmp_path, random):
    light = np.exp(random.normal(0, 3, (60, 60, 1))) * random.uniform(0.3, 1, (60, 60, 3))
    modimg.write_image(path := Path(tmp_path, "a.hdr"), light)
    assert np.mean(modimg.read_image(path) / light) == pytest.approx(1, abs=3e-4)


def test_a_unit_stays_with_its_name_where_spaces_part_the_columns(cli, bench):
    x, y, gains = bench
    log = np.column_stack([y, 20 * np.log10(gains)])
    np.savetxt("y.csv", log, "%.12g", header="readout [V] gain (dB)", comments="")
    assert cli(*RECOVER).code == 0 and np.allclose(np.load("x.npy"), x)
