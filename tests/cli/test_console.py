import io

import pytest

import modimg
from modimg.cli.console import Console


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "quiet"), [(io.StringIO, False), (Terminal, True)])
def test_no_progress_in_a_pipe_or_when_quiet(monkeypatch, stream, quiet):
    monkeypatch.setattr("sys.stderr", stream())
    with Console(as_json=False, quiet=quiet).tasks("image") as progress:
        assert progress is None


def test_a_terminal_gets_a_bar_with_the_time_left(monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    with Console(as_json=False, quiet=False).tasks("image") as progress:
        progress(3, 10)
    assert "3/10 [00:00<" in terminal.getvalue()


def test_a_recovery_says_which_channel_and_never_goes_back(monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    steps = []
    modimg.reconstruct(modimg.read_image(modimg.sample_path("cat")), size=24, progress=steps.append)
    with Console(as_json=False, quiet=False).iterations() as progress:
        for step in steps:
            progress(step)
    assert "channel 3 of 3" in terminal.getvalue() and "left" in terminal.getvalue()
    shares = [step.share for step in steps]
    assert shares == sorted(shares) and 0.9 < shares[-1] < 1
