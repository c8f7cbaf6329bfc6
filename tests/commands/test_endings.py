from mnarcore import progress
from mnarcore.cli import main
from mnarcore.commands import analyse
from mnarcore.commands.terminal import progress_bar


def test_running_out_of_memory_gets_one_sentence(monkeypatch, capsys):
    monkeypatch.setattr(analyse, "open_table", lambda *_: bytearray(2**60))
    assert main(["inspect", "registry.csv"]) == 1
    assert capsys.readouterr().err.splitlines() == [
        "mnarcore: This machine ran out of memory: choose fewer variables, rows or draws, or a simpler method."
    ]


def test_a_log_is_told_of_a_hold_up_once_and_of_nothing_else(capsys):
    with progress_bar():
        for activity in ("Fitting", "Waiting for a worker", "Waiting for a worker", "Fitting"):
            progress.report(0.1, activity)
    assert capsys.readouterr().err == "mnarcore: Waiting for a worker.\n"
