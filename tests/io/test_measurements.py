import numpy as np
import pytest
import scipy.io
import scipy.sparse

import modimg
from modimg.io.measurements import read_vector


def save_v73(path, variables):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if scipy.sparse.issparse(value):
                node = file.create_group(name)
                node.update(data=value.data, ir=value.indices, jc=value.indptr)
                node.attrs["MATLAB_sparse"] = value.shape[0]
            else:
                node = file.create_dataset(name, data=np.atleast_2d(value).T)
            node.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "v4.mat": lambda path, variables: scipy.io.savemat(path, variables, format="4"),
    "v5.mat": scipy.io.savemat,
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
    "numpy.npz": lambda path, variables: np.savez(path, **variables),
}


@pytest.mark.parametrize(
    ("name", "sparse"), [(name, False) for name in SAVERS] + [("v7.mat", True), ("v73.mat", True)]
)
def test_one_file_needs_no_flag(tmp_path, cli, sparse_problem, name, sparse):
    A, x, y = sparse_problem
    matrix = scipy.sparse.csc_matrix(A) if sparse else A
    SAVERS[name](tmp_path / name, {"A": matrix, "y_mod": y[:, None], "R": 4.0})
    assert cli("recover", name, "-o", "x.npy", "--json").json["status"] == "exact"
    assert np.allclose(np.load("x.npy"), x, rtol=0, atol=1e-9)


@pytest.mark.parametrize("matrix", ["A.npy", "A.csv", "A.npz", "A.mat"])
@pytest.mark.parametrize("output", ["x.csv", "x.mat"])
def test_readouts_with_a_matrix_file(tmp_path, cli, sparse_problem, matrix, output):
    A, x, y = sparse_problem
    np.save("A.npy", A)
    np.savetxt("A.csv", A, delimiter=",")
    scipy.sparse.save_npz("A.npz", scipy.sparse.csr_array(A))
    scipy.io.savemat("A.mat", {"Phi": A})
    np.savetxt("y.txt", y)
    np.savetxt("truth.txt", x)
    flags = ["--matrix", matrix, "--R", 4, "--reference", "truth.txt", "--json"]
    assert cli("recover", "y.txt", "-o", output, *flags).json["snr_db"] > 160
    assert np.allclose(read_vector(tmp_path / output), x)


def test_other_names(cli, sparse_problem):
    A, _, y = sparse_problem
    np.savez("m.npz", Phi=A, b=y, level=4)
    names = ["--matrix-name", "Phi", "--readouts-name", "b", "--R-name", "level"]
    assert cli("recover", "m.npz", *names, "--figure", "f.png").code == 0


def test_matlab_pictures_go_by_columns(cli, random, small):
    scene = 255 * modimg.reconstruct(small[:24, 16:48], s=40).scene
    A, R = random.standard_normal((300, scene.size)), 4.5 * np.linalg.norm(scene)
    scipy.io.savemat("m.mat", {"A": A, "y": A @ scene.ravel("F") % R, "R": R})
    assert cli("recover", "m.mat", "--shape", "24x32", "-o", "x.npy").code == 0
    assert np.allclose(np.load("x.npy"), scene)
    assert "white stands for" in cli("recover", "m.mat", "--shape", "24x32", "-o", "x.png").err
    assert np.allclose(modimg.read_image("x.png"), scene / scene.max(), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        ({"y": None, "b": 1.0}, [], "it holds A, R, b"),
        ({"R": [1, 2]}, [], "one number"),
        ({"y": np.ones(5)}, [], "does not fit 5 readouts"),
        ({"y": np.ones(160) * 1j}, [], "complex"),
        ({"A": np.full((160, 4), np.inf)}, [], "NaN or Inf"),
        ({"A": {"field": 1}}, [], "MATLAB struct"),
        ({}, ["-o", "x.png"], "--shape"),
        ({}, ["--shape", "big"], "64x48"),
        ({}, ["-o", "m.mat"], "never overwritten"),
    ],
)
def test_refusals(refuses, sparse_problem, change, flags, cause):
    A, _, y = sparse_problem
    variables = {"A": A, "y": y, "R": 4.0} | change
    scipy.io.savemat("m.mat", {k: v for k, v in variables.items() if v is not None})
    refuses(cause, "recover", "m.mat", *flags)


@pytest.mark.parametrize("name", SAVERS)
def test_truncated(tmp_path, refuses, sparse_problem, name):
    A, _, y = sparse_problem
    path = tmp_path / name
    SAVERS[name](path, {"R": 4.0, "y": y, "A": A})
    path.write_bytes(path.read_bytes()[:50_000])
    refuses("cannot be read", "recover", name)


def test_readouts_alone_ask_for_the_rest(refuses, sparse_problem):
    np.save("y.npy", sparse_problem[2])
    refuses("--matrix", "recover", "y.npy")
    refuses("--R", "recover", "y.npy", "--matrix", "y.npy")
