import pytest

from cpf.cli.outputs import Thinned, write_lines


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
