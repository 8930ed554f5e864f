from storagegym.rbdp import solve
from storagegym.scripts.speed import sites
from storagegym.scripts.speed.solvers import repeated


def test_the_cases_are_the_presets_on_whole_years_and_months():
    cases = sites.Sites(None, None, None)
    year, quarters, march = cases.grid_year(), cases.grid_quarters(), cases.peak("2019-03")
    assert (year.steps, quarters.problem.steps, march.steps) == (8784, 4 * 8784, 4 * 743)
    assert quarters.is_synthetic
    assert repeated(year, 10).steps == 87_840
    assert not year.market.has_lots
    assert [peaks.size for peaks in solve(march).peak_kw] == [1]
