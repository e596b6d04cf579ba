"""Files stored in format version 1. Every release must open them, so never make them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import labctl
import labctl.life
from rigs import read

STORED = Path(__file__).parent / "fixtures/v1"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "v1"))


@pytest.mark.parametrize(
    ("name", "rows", "load_sum", "outcome"),
    [("log.h5", 775, 691_885, "cycles"), ("crashed.h5", 665, 892_887, "crashed")],
)
def test_a_log_and_a_spool_open_whole_and_can_be_resumed(folder, name, rows, load_sum, outcome):
    with labctl.open_log(folder / name) as log:
        load = log.columns["load"][:]
        assert (log.rows, load.sum(), log.end.outcome) == (rows, load_sum, outcome)
    second = labctl.analyze(folder / name, creep="total").cycles[1]
    assert (second["inelastic_range"], second["cp"]) == pytest.approx((0.02, 0.012), rel=0.02)
    assert labctl.resume_test(folder / name, cycles=8).outcome == "cycles"
    assert np.array_equal(read(folder / name)["load"][:rows], load)
    assert read(folder / name, "cycles")["cycle"].tolist() == list(range(1, 9))


def test_a_spool_is_recovered(folder):
    assert (
        labctl.recover(folder / "crashed.h5").rows
        == len(read(folder / "crashed.h5")["time"])
        == 665
    )


@pytest.mark.parametrize("station", sorted(path.name for path in STORED.glob("station-*.toml")))
def test_the_test_file_and_each_station_file_are_accepted(cli, folder, station):
    result = cli("check", folder / "test.toml", "--station", folder / station)
    assert result.status == 0, result.err


@pytest.mark.parametrize("name", ["material.toml", "fitted.toml"])
def test_a_material_file_gives_the_published_life_of_by_87(folder, name):
    cycle = labctl.life.Loading(pp=0.02 * 0.457, cp=0.02 * 0.543, creep_rate=0.004024 / 60)
    life = labctl.load_material(folder / name).life
    assert labctl.life.predict_life(life, cycle, "creep-rate") == pytest.approx(75, abs=2.5)
