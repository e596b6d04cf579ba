import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labctl
from labctl import InputError, life, load_material
from labctl.life import Ductility, Envelope, LifeData, Line, Loading, assess, predict_life

STEEL, ALLOY = load_material("316-816C").life, load_material("800h-850C").life
PAIRS = [(STEEL, model) for model in STEEL.models] + [(ALLOY, "oxidation")]
PAIRS += [(load_material("304-649C").life, "conventional")]

widths, shares, holds = (
    st.floats(1e-4, 0.1),
    st.floats(0, 1).map(lambda x: round(x, 3)),
    st.floats(1, 1e6),
)


def cycle(width, share, hold, **more):
    times = {"hold_time": hold, "cycle_time": hold + 5, "creep_rate": 1e-3 / hold}
    return Loading(pp=width * (1 - share), cp=width * share, temperature=800, **times, **more)


@given(
    st.sampled_from([p for p in PAIRS if p[1] != "frequency"]),
    widths,
    shares,
    holds,
    st.integers(0, 30),
)
def test_damage_shares_add_to_one(pair, width, share, hold, rapid):
    loading = cycle(width, share, hold, rapid_cycles=rapid, rapid_range=0.01)
    parts = assess(pair[0], loading, pair[1]).shares
    assert sum(parts.values()) == pytest.approx(1)
    assert min(parts.values()) > 0
    assert ("interspersed" in parts) == (rapid > 0)


@given(st.sampled_from(PAIRS), widths, shares, holds, st.floats(1.001, 10))
def test_a_larger_range_never_gives_a_longer_life(pair, width, share, hold, factor):
    small, large = (
        predict_life(pair[0], cycle(w, share, hold), pair[1]) for w in (width, width * factor)
    )
    assert 0 < large < small


@given(
    st.sampled_from(
        ["conventional", "creep-rate", "failure-time", "frequency", "ductility", "oxidation"]
    ),
    widths,
    shares,
    holds,
)
def test_units_do_not_change_a_life(model, width, share, hold):
    si = {"pp": width * (1 - share), "cp [mm/mm]": width * share, "hold [s]": hold}
    si |= {"cycle_time [s]": 2 * hold, "steady_creep_rate [1/s]": 1e-6, "temperature [degC]": 800}
    us = {"inelastic_range [%]": 100 * width, "cp_fraction": share, "hold [h]": hold / 3600}
    us |= {
        "frequency [1/min]": 30 / hold,
        "steady_creep_rate [%/h]": 0.36,
        "temperature [degF]": 1472,
    }
    material = "800h-850C" if model == "oxidation" else "316-816C"
    one, other = (labctl.predict(pd.DataFrame([row]), material, model=model) for row in (si, us))
    assert one.rows[0].predicted == pytest.approx(other.rows[0].predicted, rel=1e-6)


def test_life_and_time_are_solved_together():
    # N = c × (N × 2 h)^b has a closed form.
    expected = (0.1127 * 0.02**-1.631 * 2**-0.3317) ** (1 / 1.3317)
    loading = Loading(cp=0.02, cycle_time=7200, failure_time=1.0)
    assert predict_life(STEEL, loading, "failure-time") == pytest.approx(expected, rel=1e-9)


def test_level_two_carries_a_line_to_long_times():
    ductility = Ductility(creep=2.0, creep_exponent=-0.2, measured_creep=1.0)
    data = LifeData({"conventional": {"cp": Line(0.1, -1.5)}}, ductility=ductility)
    long = predict_life(data, Loading(cp=0.01, failure_time=1e5 * 3600), "ductility")
    assert long == pytest.approx(100 * 0.2)


@pytest.mark.parametrize(("cracking", "factor"), [("transgranular", 5), ("intergranular", 10)])
def test_the_four_lines_from_ductility(cracking, factor):
    lines = Ductility(0.8, 0.5, cracking).lines({})
    assert {name: line.cycles(0.01) for name, line in lines.items()} == pytest.approx(
        {
            "pp": (0.02 / 0.8) ** -1.67,
            "pc": (0.04 / 0.8) ** -1.67,
            "cc": 0.5 * 0.04**-1.67,
            "cp": 0.5 * (factor * 0.01) ** -1.67,
        }
    )


def test_oxidation_never_lengthens_a_life():
    for hold in (0, 1e-3):
        loading = Loading(pp=0.003, hold_time=hold, temperature=750)
        assert predict_life(ALLOY, loading, "oxidation") == pytest.approx(
            (0.48 / 0.003) ** (1 / 0.648), rel=1e-3
        )


def test_alpha_does_not_depend_on_how_a_history_is_cut():
    whole = 6.515e5 * 100**0.352 * np.exp(-15062 / 1123.15)
    assert ALLOY.oxidation.alpha([36e3] * 10, 850) == pytest.approx(whole)
    assert ALLOY.oxidation.alpha([36e3] * 10, 850, "sum") == pytest.approx(whole * 10**0.648)
    assert ALLOY.oxidation.alpha([18e4, 18e4 / 0.094], [800, 740]) == pytest.approx(
        ALLOY.oxidation.alpha(36e4, 800), rel=0.002
    )


def test_arrays_give_arrays():
    ranges = np.array([[0.01, 0.02], [0.03, 0.04]])
    assert life.predict_lives(STEEL, pp=ranges) == pytest.approx(0.5205 * ranges**-1.6033)
    with pytest.raises(InputError, match="element 1: cp is nan"):
        life.predict_lives(STEEL, pp=0.01, cp=[0.01, np.nan])


def test_damage_summed_cycle_by_cycle():
    data = LifeData({"conventional": {"pp": Line(1, -1)}})
    mild, severe = Loading(pp=0.001), Loading(pp=0.01)
    assert life.summed_life(data, [mild] * 500 + [severe] * 500) == pytest.approx(550)
    assert life.summed_life(data, [mild, severe], counts=[100, 10]) == pytest.approx(550)


@pytest.mark.parametrize("point", [(1, 0), (0, 1), (0.1, 0.02), (0.55, 0.01), (0.05, 0.51)])
def test_usage_is_one_on_the_envelope(point):
    assert Envelope(0.1, 0.02).usage(*point) == pytest.approx(1)
    assert Envelope(0.1, 0.02).usage(point[0] / 2, point[1] / 2) == pytest.approx(0.5)


def test_time_fraction_reaches_the_corner():
    assert life.damage_fraction([10, 30], [100, 150]) == pytest.approx(0.3)
    allowed = 0.5205 * 0.02**-1.6033
    table = {"pp": [0.01], "cp": 0.01, "hold [h]": 1, "rupture_time [h]": allowed}
    (row,) = labctl.predict(pd.DataFrame(table), "316-816C").rows
    assert row.time_fraction.cycles == pytest.approx(0.3 * allowed)


def test_a_crack_starts_where_the_creep_rate_leaves_its_trend():
    cycles = np.arange(1, 501)
    trend = (1 + cycles / 2000) * np.random.default_rng(0).normal(1, 0.005, 500)
    assert life.crack_initiation(cycles, trend) is None
    cracked = trend + (np.maximum(cycles - 400, 0) / 60) ** 2
    assert life.crack_initiation(cycles, cracked) == pytest.approx(400, abs=15)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({}, []),
        ({"cp": 0.06}, ["strain range"]),
        ({"creep_rate": 1e-9}, ["creep rate"]),
        ({"cycle_time": 1e6}, ["failure time"]),
        ({"temperature": 700}, ["temperature"]),
    ],
)
def test_a_prediction_outside_the_tests_is_warned_of(change, named):
    inside = {"pp": 0.01, "cp": 0.01, "creep_rate": 1e-5, "temperature": 816}
    warnings = assess(STEEL, Loading(**inside | change), "creep-rate").warnings
    assert [warning[4:].split(",")[0] for warning in warnings] == named
