import html
import re

import numpy as np
import pytest

import labctl
from labctl.report.thinning import extremes
from viewing import NAME, chromium, cp_log, fits_a_phone, tab


def read(path):
    """A report's words, and its figures' titles."""
    page = path.read_text(encoding="utf-8")
    words = re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(words).split()), re.findall(r'<img alt="([^"]*)"', page)


def test_a_report_holds_the_test_its_figures_and_its_life(cli, tmp_path):
    out = tmp_path / "cp.html"
    options = "--material", "316-816C", "--units", "us", "--creep", "total"
    assert cli("report", cp_log(tmp_path / "cp.h5"), "-o", out, *options).status == 0
    words, figures = read(out)
    for expected in (
        "SIMULATED",
        f"Specimen {NAME}",
        "Diameter 0.3937 in",
        "Creep stress 150 MPa",
        f"Frame ACME {NAME}",
        "Observed life 12 cycles",
        # 1/N = 0.6 / (0.5205 × 0.01^−1.6033) + 0.4 / (0.1442 × 0.01^−1.329)
        "Predicted life 147 cycles",
        "Separation, met in cycle 12",
        "Tensile peak 29.01 ksi",
        "60 % PP, 40 % CP",
        "were fitted with the steady one",
        f"2026-01-02 03:04:05 0 s 1 start {NAME} begins",
    ):
        assert expected in words
    titles = ["Cycle 1", "Cycle 6, at half life", "Peak stresses", "Partition", "Creep in cycle 6"]
    assert figures == [f"{title} (simulated)" for title in (*titles, "Hold times", "Temperature")]


def test_a_log_with_no_whole_cycle_gives_a_report(tmp_path):
    log = cp_log(tmp_path / "new.h5", 0, simulated=False, end="fault")
    labctl.write_report(log, tmp_path / "new.html")
    words, figures = read(tmp_path / "new.html")
    assert "there is no whole cycle" in words
    assert "Stopped by a fault" in words
    assert "simulated" not in words.lower()
    assert figures == ["Temperature"]


@pytest.fixture(scope="module")
def series(examples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    text = (examples / "rapid-cycling.toml").read_text(encoding="utf-8")
    for size, name in ((2, NAME), (3, "試験片")):
        test = folder / f"{size}.toml"
        test.write_text(text.replace("1.996 %", f"{size} %").replace("BY-77", name), "utf-8")
        labctl.run_test(test, folder / f"{size}.h5")
    labctl.run_test(examples / "torsion-cp.toml", folder / "torsion.h5", cycles=4)
    labctl.write_report(sorted(folder.glob("*.h5")), folder / "series.html")
    return folder / "series.html"


def test_a_series_has_a_summary_and_lines_fitted_to_like_tests(series):
    words, figures = read(series)
    assert f"1. {NAME}" in words
    assert re.search(r"3\. \S+ shear, simulated.* > 4 ", words)
    assert "Lines fitted to tests 1, 2 (simulated)" in figures
    assert "Predicted against observed (simulated)" in figures
    assert "Inelastic shear range" in words
    exponent = re.search(r"PP N = \S+ × Δε −(\S+)", words)[1]
    assert float(exponent) == pytest.approx(1.6033, rel=0.03)  # that of the simulated material


def test_a_report_stands_alone_in_a_browser(series):
    with chromium() as browser, tab(browser, series.as_uri()) as page:
        assert page.inner_text("#test-1 h1") == NAME
        assert not page.locator("[onclick], script").count()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert fits_a_phone(page)


def test_another_laboratorys_loops_and_peaks_give_a_report(cli, records, tmp_path):
    files = [records / "alloy617" / f"HTM_A19_{kind}_411.csv" for kind in ("Cycles", "PeakStress")]
    assert cli("report", *files, "-o", tmp_path / "617.html").status == 0
    words, figures = read(tmp_path / "617.html")
    assert "simulated" not in words.lower()
    assert "20 % drop in the ratio" in words
    assert {"Cycle 1", "Partition", "Peak stresses"} <= set(figures)


def test_the_report_of_100_000_cycles_is_under_5_mb(tmp_path):
    labctl.write_report(cp_log(tmp_path / "long.h5", 100_001, per_side=4), tmp_path / "long.html")
    assert "Last whole, cycle 100,000" in read(tmp_path / "long.html")[0]
    assert (tmp_path / "long.html").stat().st_size < 5e6


def test_figures_come_in_a_line_with_units_on_their_axes(tmp_path):
    analysis = labctl.analyze(cp_log(tmp_path / "cp.h5"))
    (panel,) = labctl.plot(analysis, cycle=3, units="us").axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Strain (%)", "Stress (ksi)")
    edges = [(bar.get_x(), bar.get_width()) for bar in panel.patches]
    assert np.allclose(edges, [(-0.5, 0.6), (0.1, 0.4)], atol=0.005)
    measured, steady = labctl.plot(analysis, "hold").axes[0].lines
    for line in (measured, steady):
        assert np.allclose(line.get_xydata()[[0, -1]], [(0, 0), (100, 0.4)], rtol=0.01, atol=0.005)
    for wrong, said in (({"kind": "peak"}, "Did you mean 'peaks'"), ({"cycle": 99}, "cycle 99")):
        with pytest.raises(labctl.InputError, match=said):
            labctl.plot(analysis, **wrong)


def test_thinning_keeps_a_lone_spike():
    signal = np.random.default_rng(1).normal(size=100_003)
    signal[[7, 54_321, 100_001]] = np.nan, 50, -50
    kept = extremes(200, signal)
    assert len(kept) <= 202
    assert {0, 54_321, 100_001, 100_002} <= set(kept)
