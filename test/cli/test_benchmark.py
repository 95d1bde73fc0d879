import pytest

from kmef_ros.benchmarks import field, page, ring
from kmef_ros.benchmarks.harness import Table
from kmef_ros.cli.main import main
from kmef_ros.errors import InputError


@pytest.fixture
def instant(monkeypatch):
    """`ring` and `field` only say which seeds they were given."""
    for module in (ring, field):
        monkeypatch.setattr(module, "run", lambda x: [Table("", ["seeds"], [[list(x.seeds(1))]])])


@pytest.mark.parametrize(("flag", "value"), [("--runs", "0"), ("--jobs", "-2"), ("--seed", "-1")])
def test_an_impossible_count_is_refused_in_one_line(flag, value, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["benchmark", "paper", flag, value])
    (line,) = capsys.readouterr().err.splitlines()
    assert f'{flag}: "{value}" is not a whole number' in line


def test_an_output_that_is_a_file_is_refused_before_any_work(tmp_path, capsys):
    file = tmp_path / "results"
    file.write_text("precious")
    assert main(["benchmark", "paper", "-o", str(file)]) == 2
    assert "cannot make this folder" in capsys.readouterr().err
    assert file.read_text() == "precious"


def test_a_section_is_replaced_and_the_others_are_kept(instant, tmp_path, capsys):
    path = tmp_path / "new" / "page.md"
    assert main(["benchmark", "ring", "field", "--page", str(path)]) == 0
    before = page.read_results(path)
    assert main(["benchmark", "field", "--runs", "2", "--seed", "5", "--page", str(path)]) == 0
    after = page.read_results(path)
    assert after["A ring-shaped posterior"] == before["A ring-shaped posterior"]
    assert "| [0] |" in before["Hard cases"] and "[0]" not in after["Hard cases"]
    assert "| [5, 6] |\n\n`kmef benchmark field --runs 2 --seed 5` on " in after["Hard cases"]
    assert after["Hard cases"] in capsys.readouterr().out


@pytest.mark.parametrize(
    ("error", "status", "order"),
    [(KeyboardInterrupt, 130, ("ring", "field")), (InputError("no ROS"), 2, ("field", "ring"))],
)
def test_a_stop_or_a_refusal_loses_no_other_section(
    instant, monkeypatch, tmp_path, error, status, order
):
    def fail(_):
        raise error

    monkeypatch.setattr(field, "run", fail)
    assert main(["benchmark", *order, "--page", str(tmp_path / "page.md")]) == status
    assert list(page.read_results(tmp_path / "page.md")) == ["A ring-shaped posterior"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["rnig"], 'did you mean "ring"'),
        ([], "name a benchmark"),
        (["all", "--against", "python"], "only for `speed` and `live`"),
        (["speed", "--against", "python", "--page", "page.md"], "leave out --page"),
        (["ring", "--page", "notes.md"], "is no page of benchmarks"),
        (["ring", "--page", "."], "is a folder"),
        (["several", "--page", "page.md"], "set KMEF_DATA"),
    ],
)
def test_what_cannot_work_is_refused_at_once(words, complaint, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KMEF_DATA", str(tmp_path / "data"))
    (tmp_path / "notes.md").write_text("precious")
    assert main(["benchmark", *words]) == 2
    assert complaint in capsys.readouterr().err
    assert (tmp_path / "notes.md").read_text() == "precious"
