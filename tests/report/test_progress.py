import time

import pytest

from distplan.core.work import DISPLAY, announce
from distplan.report import progress


def lines_of(announcements, seconds):
    log, lines = progress.Log(0.0), []
    for second in range(seconds):
        if second in announcements:
            log.note(*announcements[second], second)
        lines.append(log.line_due(second + 0.5))
    return [line for line in lines if line]


def test_a_short_command_and_a_short_phase_get_no_line():
    assert lines_of({0: ("Reading", None)}, 4) == []
    phases = {0: ("Reading", None), 8: ("Describing", None), 9: ("Auditing", 0.25)}
    assert lines_of(phases, 12) == ["[   6 s] Reading", "[  10 s] Auditing (25 %)"]


def test_a_long_phase_is_repeated_ever_more_rarely():
    lines = lines_of({n: (f"Searching, {n} evaluations", None) for n in range(3600)}, 3600)
    assert lines[1].endswith("Searching, 20 evaluations")
    assert len(lines) < 50


@pytest.mark.parametrize("is_terminal", [False, True])
def test_announcements_are_shown_as_text_and_only_if_wanted(capsys, monkeypatch, is_terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(is_terminal)))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "QUIET_S", 0)
    monkeypatch.setattr(progress, "LONG_PHASE_S", 0.01)
    with progress.showing_progress(False):
        assert DISPLAY.get() is None
    shown = ""
    with progress.showing_progress(True):
        announce("Area [red]\x07")
        for _ in range(3000):
            if "Area" in (shown := shown + capsys.readouterr().err):
                break
            time.sleep(0.01)
    assert "Area [red]\N{REPLACEMENT CHARACTER}" in shown
    assert ("\x1b" in shown) == is_terminal
    assert DISPLAY.get() is None
