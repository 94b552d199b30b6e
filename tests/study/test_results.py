import csv
import sys

import pandas as pd
import pytest

from ars._study.results import COLUMNS, Comparison
from ars._study.text import duration


def row(**values):
    base = {"target": "normal", "method": "ars", "regime": "bulk", "size": 1000, "repeat": 0}
    return dict.fromkeys(COLUMNS) | base | values


def study_of(*rows):
    return Comparison(list(rows), 42, {"ars": "9.9", "numpy": "8.8"}, "an abacus")


STUDY = study_of(
    row(seconds=1e-3, pvalue=0.5, exact=True, evaluations=30),
    row(seconds=4e-3, pvalue=0.01, exact=True, evaluations=34, repeat=1),
    row(seconds=2e-3, pvalue=0.9, exact=True, evaluations=31, repeat=2),
    row(method="other", error="ArsError: it does not apply"),
)


def test_repeats_are_summarised_with_their_spread():
    first, second = STUDY.summary()
    assert (first["least_seconds"], first["seconds"], first["most_seconds"]) == (1e-3, 2e-3, 4e-3)
    assert (first["repeats"], first["evaluations"], first["pvalue"]) == (3, 31, pytest.approx(0.03))
    assert second["repeats"] == 0 and second["seconds"] is None
    lines = str(STUDY).splitlines()
    assert lines[1].split() == ["normal", "ars", "yes", "1,000", "2", "ms", "150%", "31", "0.03"]
    assert lines[2].endswith("(1)") and "(1) ArsError: it does not apply" in lines


@pytest.mark.parametrize("export", ["to_csv", "to_markdown", "to_latex"])
def test_every_file_records_the_seed_versions_and_machine(export, tmp_path):
    getattr(STUDY, export)(tmp_path / "out")
    text = (tmp_path / "out").read_text("utf-8")
    assert all(fact in text for fact in ("42", "ars 9.9, numpy 8.8", "an abacus", "not apply"))


def test_csv_and_pandas_hold_the_rows(tmp_path):
    STUDY.to_csv(tmp_path / "rows.csv")
    frame, read = STUDY.to_pandas(), pd.read_csv(tmp_path / "rows.csv")
    assert list(frame) == list(COLUMNS) and frame.attrs["seed"] == 42
    numbers = ["size", "repeat", "seconds", "setup_seconds", "evaluations", "pvalue"]
    pd.testing.assert_frame_equal(read[numbers], frame[numbers])
    assert read["exact"].tolist()[:3] == [True] * 3


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x**2/2", "@SUM(A1)", "\t=1", " =1", "\r=1"])
def test_a_name_is_never_a_live_cell(name, tmp_path):
    study_of(row(target=name, method=name, error=name)).to_csv(tmp_path / "rows.csv")
    with open(tmp_path / "rows.csv", newline="", encoding="utf-8") as file:
        (read,) = csv.DictReader(file)
    assert read["target"] == read["method"] == read["error"] == "'" + name


def test_names_are_escaped_in_latex_and_markdown():
    study = study_of(
        row(target="[a]_b & 5% $x^2$ \\input{f} #~", method="a|b\n*c* <i>", seconds=2e-6)
    )
    latex = study.to_latex()
    assert r"{[}a{]}\_b \& 5\% \$x\textasciicircum{}2\$ \textbackslash{}input\{f\} \#" in latex
    assert r"2 \textmu{}s" in latex and latex.isascii()
    assert r"| a\|b \*c\* \<i\> |" in study.to_markdown().splitlines()[2]


def test_a_failed_export_leaves_the_old_file(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text("good")
    with pytest.raises(UnicodeEncodeError):
        study_of(row(), row(target="\ud800")).to_csv(path)
    assert path.read_text() == "good" and list(tmp_path.iterdir()) == [path]


def test_an_empty_study_prints_and_exports():
    assert study_of().to_pandas().empty and "Seed 42" in str(study_of())


def test_without_pandas_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        STUDY.to_pandas()


def test_durations_round_before_they_choose_a_unit():
    times = [4.321e-9, 9.996e-4, 0.01234, 4321.0]
    assert [duration(time) for time in times] == ["4.32 ns", "1 ms", "12.3 ms", "4320 s"]
