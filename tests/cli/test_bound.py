"""ars bound."""

import json
import math

import pytest

from ars._cli.main import main


def run(capsys, *words):
    assert main(["bound", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_distributions_as_text(capsys):
    assert main(["bound", "beta(2, 3)", "uniform()"]) == 0
    assert capsys.readouterr().out.startswith("M = 16/9 = 1.777777778 (exact)")


def test_formulas_with_both_supports(capsys):
    supports = "--support", "0", "1", "--proposal-support", "0", "1"
    result = run(capsys, "2*sin(pi*x)^2", "30*x^2*(1-x)^2", "--pdf", *supports)
    assert (result["status"], result["exact"], result["argmax"]) == ("exact", "16/15", 0.5)


def test_each_formula_takes_its_own_parameters(capsys):
    result = run(capsys, "-x^2/(2*s^2)", "-b*abs(x)", "--param", "s=2", "--param", "b=3")
    assert result["log_value"] == 18


def test_free_parameters(capsys):
    pair = "norm()", "log(lam/2) - lam*abs(x)"
    family = run(capsys, *pair)
    assert (family["value"], family["condition"]) == (None, "lam > 0")
    best = run(capsys, *pair, "--minimize", "--assume", "lam >= 2", "--assume", "lam < 9")
    assert best["params"] == {"lam": 2}
    assert best["value"] == pytest.approx(math.exp(2) / math.sqrt(2 * math.pi))


def test_infinities_are_valid_json(capsys):
    assert run(capsys, "logistic()", "laplace()")["argmax"] == "inf"
    assert run(capsys, "1000 - x^2/2", "-abs(x)")["value"] == "inf"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["cauchy()", "norm(0, 2.2)"], "tail is too light"),
        (["norm()", "norm(0, 2)", "--proposal-support", "0", "inf"], "outside its support"),
        (["-x^2", "norm(0, 2)", "--param", "scale=3"], "in neither formula"),
        (["-x^2", "lgo(x)"], "FormulaError"),
    ],
)
def test_errors(capsys, words, message):
    assert main(["bound", *words]) == 1
    assert message in capsys.readouterr().err
