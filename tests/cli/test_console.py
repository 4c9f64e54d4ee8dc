import io

import pytest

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
