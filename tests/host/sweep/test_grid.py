import pytest

from ranrc import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._sweep.grid import Grid, parse_axes


def places(*texts, **base):
    grid = Grid(Experiment(**base), parse_axes(texts))
    return [grid.place(cell) for cell in grid.cells]


def test_the_seed_varies_fastest_wherever_it_is_given():
    assert places("seed=1,2", "Period-MS=50,70") == [(50, 1), (50, 2), (70, 1), (70, 2)]
    assert places("loss=0", seed=7) == [(0, 7)]


def test_equal_values_run_once():
    assert places("loss=0.1, .10", "loss=1e-1,0") == [(0.1, 0), (0, 0)]


def test_an_empty_value_is_the_default_even_if_the_base_sets_the_option():
    assert places("delay-ms=,9", delay_ms=5.0) == [(3, 0), (9, 0)]


def test_a_switch_is_true_or_false():
    assert places("drop-missing=true,False") == [(True, 0), (False, 0)]


def test_a_list_option_takes_one_value_a_text():
    assert places("features=RM,AGE", "features=RM") == [(("RM", "AGE"), 0), (("RM",), 0)]
    assert places("fault=", "fault=kill:2@1s") == [((), 0), (("kill:2@1s",), 0)]


def test_a_step_is_combined_only_with_its_method():
    assert places("method=auto,paper,subgradient", "epsilon=0.1,0.2", "alpha=3") == [
        ("auto", None, None, 0),
        ("paper", 0.1, None, 0),
        ("paper", 0.2, None, 0),
        ("subgradient", None, 3, 0),
    ]


def test_a_huge_grid_is_refused_before_it_is_built():
    with pytest.raises(RanrcError, match="1,000,000,000 runs; the limit is 100,000"):
        Grid(Experiment(), {"seed": range(10**9)})
