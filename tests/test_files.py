import os
import stat

import pytest

from cpf.files import atomic_write


def test_a_failure_names_the_file_and_not_its_draft(tmp_path):
    (tmp_path / "plain").touch()
    path = tmp_path / "plain" / "out.txt"
    with pytest.raises(OSError) as failure, atomic_write(path):
        pass
    assert failure.value.filename == str(path)


def test_no_draft_is_left_beside_a_read_only_file(tmp_path, monkeypatch):
    def refuse(*paths):
        raise PermissionError("as Windows does")

    (path := tmp_path / "out.txt").write_text("old")
    path.chmod(stat.S_IREAD)
    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError), atomic_write(path) as stream:
        stream.write("new")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
