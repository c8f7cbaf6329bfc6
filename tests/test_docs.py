"""The manual's examples run as they are printed."""

import re
import shlex
from pathlib import Path

import pytest

from mnarcore import METHODS
from mnarcore.cli import main
from mnarcore.dashboard.controls import method_names
from mnarcore.studies.settings_file import dump_settings

ROOT = Path(__file__).parents[1]
DOCUMENTS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def beside_a_registry(registry_file, registry_frame, quick, monkeypatch):
    monkeypatch.chdir(registry_file.parent)
    Path("mnarcore-settings.json").write_bytes(dump_settings(quick))


@pytest.mark.parametrize("path", [path for path in DOCUMENTS if examples(path, "python")], ids=lambda path: path.name)
def test_python_examples_run(path):
    scope = {}
    for example in examples(path, "python"):
        exec(example, scope)
    assert set(scope) - {"__builtins__"}


@pytest.mark.parametrize("line", examples(ROOT / "docs/library.md", "sh")[0].splitlines())
def test_commands_run(line):
    arguments = shlex.split(line)[1:]
    assert main(arguments) == 0
    assert "--output" not in arguments or Path(arguments[-1]).stat().st_size


@pytest.mark.parametrize("path", DOCUMENTS, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_the_documented_new_method_needs_only_its_registry_line(monkeypatch, capsys):
    scope = {}
    exec(examples(ROOT / "docs/architecture.md", "python")[0], scope)
    monkeypatch.setitem(METHODS, "median", scope["MedianImputer"])
    assert method_names()["median"] == "Column median"
    for command in (
        "impute registry.csv --method median",
        "classify registry.csv --methods median --splits 1",
        "check registry.csv --methods median --repeats 1",
        "simulate univariate --methods median --repeats 1",
    ):
        assert main([*command.split(), "--output", "out.csv"]) == 0
        assert "Column median" in capsys.readouterr().out
