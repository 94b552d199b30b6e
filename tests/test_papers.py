import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from papers.__main__ import STUDIES
from papers.gilks_wild_1992.run import PUBLISHED_GROWTH, TABLE_1, TANGENTS, evaluations

SECTION = re.compile(r"<!-- ([\w -]+) -->\n(.+?)\n<!-- /\1 -->", re.DOTALL)


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_runs_small_and_fills_the_sections_of_its_readme(study, tmp_path):
    module = import_module(f"papers.{study}.run")
    module.main(quick=True, folder=tmp_path)
    made, kept = (
        {name for name, _ in SECTION.findall((folder / "README.md").read_text("utf-8"))}
        for folder in (tmp_path, Path(module.__file__).parent)
    )
    assert made
    assert made == kept


@pytest.mark.parametrize(("start", "published"), TABLE_1.items())
def test_table_1_of_gilks_and_wild(start, published):
    # Our standard error is at most 0.015; the published means are rounded, and over 1,000 runs.
    counts = evaluations(TANGENTS, start, 1, 4000, np.random.default_rng(1))
    assert counts.mean() == pytest.approx(published, abs=0.15)


@pytest.mark.parametrize(("draws", "published"), PUBLISHED_GROWTH.items())
def test_the_growth_that_gilks_and_wild_report(draws, published):
    counts = evaluations(TANGENTS, (-1, 1), draws, 200, np.random.default_rng(2))
    assert counts.mean() == pytest.approx(published, rel=0.1)
