import io
import sys

import pytest

from cpf.cli.outputs import Thinned, progress_bar, write_lines


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_an_interrupted_run_keeps_its_lines(tmp_path):
    def lines():
        yield from ("a\n", "b\n")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_lines(str(tmp_path / "out"), lines())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a\nb\n"]


def test_thinning_is_even_and_bounded():
    kept = Thinned(10)
    for number in range(1000):
        kept.offer(lambda number=number: number)
    assert kept.items == list(range(0, 1000, 128))


def test_the_bar_shows_on_a_terminal_or_says_what_it_needs(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress_bar("working") as show:
        show(0.5)
    assert "working   0%" in sys.stderr.getvalue()
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.warns(UserWarning, match="pip install tqdm"), progress_bar("working") as show:
        show(0.5)
