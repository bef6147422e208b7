import io
import sys

import pytest

from cpf.display import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_bar_shows_on_a_terminal_or_says_what_it_needs(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress_bar("working") as show:
        show(0.5)
    assert "working   0%" in sys.stderr.getvalue()
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.warns(UserWarning, match="pip install tqdm"), progress_bar("working") as show:
        show(0.5)
