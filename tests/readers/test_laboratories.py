"""Other laboratories' own files, against the answers that they give."""

import csv

import pytest

import labctl


@pytest.mark.parametrize(
    ("name", "rows", "columns"),
    [
        ("wavematrix/german.steps.tracking.csv", 14_522, 11),
        ("wavematrix/german.steps.trends.csv", 29, 14),
        ("wavematrix/commas-in-names.Stop.csv", 10_454, 9),
        ("mts/cyclic-spanish.dat", 510, 4),
        ("mts/two-blocks-german.dat", 574, 10),
        ("mts/testsuite-run", 8_888, 3),
        ("other/dion7.xlsx", 6_053, 13),
        ("other/zwick-latin1.csv", 18_876, 5),
        ("other/bam-creep.lis", 9_602, 5),
        ("other/labview.tdms", 1_644, 10),
    ],
)
def test_every_row_and_column_is_imported(records, tmp_path, name, rows, columns):
    done = labctl.import_record(records / name, tmp_path / "a.h5")
    assert (done.rows, len({about["number"] for about in done.channels.values()})) == (
        rows,
        columns,
    )


def test_the_nine_alloy_617_lives_are_within_3_percent(cli, records):
    with (records / "alloy617/laboratory-results.csv").open() as file:
        lab = {row["specimen"].replace("-", ""): int(row["cycles"]) for row in csv.DictReader(file)}
    files = [next(records.glob(f"alloy617/*_PeakStress_{name}.csv")) for name in lab]
    lives = [found["life"]["observed"] for found in cli("analyze", *files, "--json").json]
    assert lives == pytest.approx(list(lab.values()), rel=0.03)


def test_each_mts_block_is_a_cycle(records):
    found = labctl.analyze(records / "mts/cyclic-spanish.dat", area="1 mm^2", gauge_length="1 mm")
    assert len(found.cycles) == 10


def test_an_idle_extensometer_is_called_dead(records):
    path = records / "wavematrix/commas-in-names.Stop.csv"
    found = labctl.analyze(path, diameter="5 mm", gauge_length="10 mm")
    assert (len(found.cycles), "strain channel is dead" in found.warnings[0]) == (0, True)


def test_a_record_with_no_time_or_units_needs_only_the_stress_s(cli, records):
    path = records / "other/no-time-column.csv"
    assert "--map" in cli("analyze", path).err
    half = cli("analyze", path, "--map", "stress=Sigma_true [MPa]", "--json").json["half_life"]
    assert [half[key] for key in ("max_stress", "min_stress", "inelastic_range")] == pytest.approx(
        [492, -497, 0.0348], rel=0.01
    )


def test_a_tensile_test_has_no_cycles(cli, records):
    assert "No cycles" in cli("analyze", records / "other/monotonic.csv").out
