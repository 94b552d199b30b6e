import json

from ars._cli.main import main


def verdict_of(capsys, *words):
    assert main(["check", *words, "--json", "--timeout", "60"]) == 0
    return json.loads(capsys.readouterr().out)


def test_each_field(capsys):
    conditional = verdict_of(capsys, "-abs(x)**p")
    assert (conditional["status"], conditional["condition"]) == ("conditional", "p >= 1")
    assert conditional["witness"] is None
    refuted = verdict_of(capsys, "t(1000)")
    assert (refuted["status"], len(refuted["witness"])) == ("refuted", 3)
    assert "below its chord" in refuted["reason"]


def test_each_option(capsys):
    for words in (
        ["-abs(x/s)**p/q", "--assume", "p >= 1", "--assume", "q > 0"],
        ["-abs(x)**p", "--param", "p=1.5"],
        ["-log(1 + x^2)", "--support", "-1", "1"],
        ["x^(a-1)*exp(-x)/gamma(a)", "--pdf", "--var", "a"],
    ):
        assert verdict_of(capsys, *words)["status"] == "proved"


def test_plain_text_and_an_error(capsys):
    assert main(["check", "-x^2"]) == 0
    assert capsys.readouterr().out.startswith("proved: log-concave\n")
    assert main(["check", "-x^2/s", "--assume", "t > 0"]) != 0
    assert "mentions t" in capsys.readouterr().err
