import csv

import pytest

from ars._cli.main import main
from ars._study import methods

QUICK = ["--sizes", "1", "1e2", "--repeats", "1", "--seed", "3"]


def test_it_runs_the_standard_suite(capsys):
    assert main(["compare", "--methods", "ars", "scipy-rou", *QUICK]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("two peaks", "scipy-rou", "NotLogConcave", "Seed 3"))


def test_it_writes_every_kind_of_file(tmp_path, capsys):
    outs = [word for kind in ("csv", "md", "tex") for word in ("--out", f"{tmp_path}/study.{kind}")]
    command = ["compare", "-x^2/2", "logistic()", "--proposal", "cauchy(0, 2)", *QUICK, *outs]
    assert main([*command, "--methods", "rejection", "--plot", f"{tmp_path}/study.png"]) == 0
    with open(tmp_path / "study.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["target"] for row in rows] == ["'-x^2/2"] * 2 + ["logistic()"] * 2
    assert not any(row["error"] for row in rows)
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "study.tex").read_text("utf-8").startswith(r"\begin{tabular}")
    assert (tmp_path / "study.md").read_text("utf-8").startswith("| target")


def test_ctrl_c_prints_and_writes_the_finished_rows(tmp_path, capsys, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setitem(methods.METHODS, "slice", interrupt)
    out = tmp_path / "rows.csv"
    assert main(["compare", "-x^2", "--methods", "ars", "slice", "--out", str(out)]) == 130
    assert "Interrupted" in capsys.readouterr().out
    assert len(out.read_text("utf-8").splitlines()) == 2


def test_a_study_in_which_nothing_ran_is_a_failure(capsys):
    assert main(["compare", "-a*x^2", "--methods", "ars", *QUICK]) == 1
    assert "no value for a" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--methods", "best"], "no method 'best'"),
        (["--sizes", "2.5"], "whole number"),
        (["--sizes", "inf"], "whole number"),
        (["--out", "rows.xlsx"], ".csv, .md or .tex"),
        (["--out", "no/such/folder/rows.csv"], "folder that exists"),
        (["--plot", "picture.doc"], "--plot takes"),
        (["--support", "0", "1"], "needs a formula"),
        (["-x^2", "--proposal", "x"], "scipy distribution"),
    ],
)
def test_mistakes_get_a_message(words, message, capsys):
    assert main(["compare", *words]) == 1
    assert message in capsys.readouterr().err
