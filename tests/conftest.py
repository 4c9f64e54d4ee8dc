import json
import os
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import modimg
from modimg.cli.main import run

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def seed():
    """A test that asks for this, or for `random`, must hold whatever its value."""
    return int(os.environ.get("MODIMG_TEST_SEED", "0"))


def pytest_collection_modifyitems(items):
    for item in items:
        if "seed" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.seeded)


@pytest.fixture
def with_the_network():
    """Without ONNX Runtime, as on the newest Python, the default denoiser is another."""
    pytest.importorskip("onnxruntime")


@pytest.fixture
def random(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def reconstruct(seed):
    return partial(modimg.reconstruct, seed=seed)


@pytest.fixture(scope="session")
def camera():
    return modimg.read_image(modimg.sample_path("camera"))


@pytest.fixture(scope="session")
def small(camera):
    """64x64."""
    return camera.reshape(64, 2, 64, 2).mean(axis=(1, 3))


@pytest.fixture
def picture(tmp_path, small):
    """A 32x32 PNG."""
    modimg.write_image(tmp_path / "in.png", small[::2, ::2])
    return tmp_path / "in.png"


@pytest.fixture
def sparse_problem(random):
    """A, x and y = mod(A x, 4)."""
    A = random.standard_normal((160, 300))
    x = np.zeros(300)
    x[random.choice(300, 6, replace=False)] = random.standard_normal(6)
    x /= np.linalg.norm(x)
    return A, x, np.mod(A @ x, 4.0)


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Run a command in this process, in tmp_path."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capfd.readouterr()
        code = run([str(argument) for argument in arguments])
        return Run(code, *capfd.readouterr())

    return call


@pytest.fixture
def refuses(cli, tmp_path):
    """Assert exit 2, one line that names the cause, and no file touched."""

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def check(cause, *arguments):
        before = files()
        result = cli(*arguments)
        assert (result.code, result.out) == (2, "")
        assert result.err.count("\n") == 1
        assert cause in result.err
        assert files() == before

    return check
