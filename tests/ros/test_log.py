from cpf.ros.log import Log


def test_an_hour_of_complaints_takes_few_lines():
    lines, now = [], 0.0
    log = Log(print, lines.append, lambda: now)
    for tick in range(36_000):
        now = tick / 10
        log.warn("scan", f"No transform at {now:.3f} s.")
    log.warn("scan", "Another cause.")
    assert len(lines) == 13
    assert lines[1] == "No transform at 5.000 s. (and 49 times before)"


def test_endless_different_texts_are_bounded_too():
    lines = []
    log = Log(print, lines.append, lambda: 0.0)
    for number in range(5000):
        log.warn("scan", "No frame " + "x" * (number % 150) + chr(97 + number % 26))
    assert len(lines) == 201
