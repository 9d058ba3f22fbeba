import csv
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.cogbeam.studies.figures import NAMES, coexistence, measure
from scipy import special


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures")
    command = [sys.executable, "-m", "gnuradio.cogbeam", "figures", "--draws", "100", "--out", out]
    subprocess.run(command, check=True, timeout=170)
    return out


def column(folder, figure, name, **where):
    with (folder / f"{figure}.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if all(row[k] == str(v) for k, v in where.items())
        ]
    assert rows
    return np.array([float(row[name] or "nan") for row in rows])


def test_every_figure_is_written_as_a_picture_and_a_table(folder):
    assert {path.name for path in folder.iterdir()} == {
        f"{name}.{kind}" for name in NAMES for kind in ("png", "csv")
    }
    assert (folder / "capacity.csv").read_text().startswith("snr_db,eic_nats,psvd_nats\n")


def test_capacity_has_three_times_the_slope_of_psvd(folder):
    eic, psvd = (column(folder, "capacity", name) for name in ("eic_nats", "psvd_nats"))
    assert (eic[-1] - eic[-6]) / (psvd[-1] - psvd[-6]) == pytest.approx(3, rel=0.05)
    # One free direction to three antennas: E log(P x), with x a sum of three exponentials.
    assert psvd[-1] == pytest.approx(np.log(1e5) + special.digamma(3), abs=0.15)


def test_leakage_follows_the_lemma_at_15_db_and_exceeds_it_at_0_db(folder):
    def over_lemma(name, snr_db):
        inverse = column(folder, "leakage", name, snr_db=snr_db, primary=1)
        return np.nanmean(
            column(folder, "leakage", "lemma_inverse", snr_db=snr_db, primary=1) / inverse
        )

    for name in ("numerical_inverse", "flowgraph_inverse"):
        assert over_lemma(name, 15) == pytest.approx(1, abs=0.2)
        assert over_lemma(name, 0) > 1.5
    lemma = column(folder, "leakage", "lemma_inverse", snr_db=0, primary=2, learn=1000)
    assert lemma == pytest.approx(0.6 * 1000 / 100)


def test_measured_throughput_is_within_3_percent_of_theory_from_50_samples(folder):
    learn, theory, found = (
        column(folder, "throughput", name) for name in ("learn", "theory_nats", "flowgraph_nats")
    )
    judged = (learn >= 50) & ~np.isnan(found)
    assert judged.sum() == 16
    assert found[judged] == pytest.approx(theory[judged], rel=0.03)


def test_tradeoff_shows_both_cases_of_both_constraints(folder):
    for constraint in ("peak", "average"):
        best, full = (
            column(folder, "tradeoff", name, constraint=constraint)
            for name in ("best_learn", "full_power_learn")
        )
        assert set(abs(best - full) < 1) == {True, False}


def test_best_learning_time_starts_at_the_least_and_levels_off(folder):
    slow, quick = (column(folder, "best_learn", "theory_learn", gamma=g) for g in (0.2, 0.6))
    assert slow[0] == quick[0] == 10
    assert slow[-1] == slow[-10] > quick[-1] == quick[-10]
    theory, found = (
        column(folder, "best_throughput", name) for name in ("theory_nats", "flowgraph_nats")
    )
    assert np.nanmax(abs(found / theory - 1)) < 0.03


def test_literal_rule_counts_too_many_however_long_it_listens(folder):
    where = {"snr_db": 20, "learn": 1000}
    # The larger of two noise eigenvalues is over their mean in about 9 draws of 10.
    assert column(folder, "rank", "p_over", rule="literal", **where) > 0.8
    assert column(folder, "rank", "p_over", rule="edge", **where) < 0.02
    assert column(folder, "rank", "p_under", rule="edge", snr_db=5, learn=10) > 0.5


def test_method_lies_between_the_optimum_and_the_other_baselines(folder):
    def rate(method):
        return column(folder, "baselines", "rate_bits", method=method, snr_db=20)[0]

    assert rate("optimal") > rate("guarded") > max(map(rate, ("psvd", "underlay", "interweave")))


def test_coexistence_runs_every_method_on_the_same_network(monkeypatch, tmp_path):
    monkeypatch.setattr(coexistence, "_SETTINGS", {40: {"lbt": (6,), "power_control": (-10,)}})
    monkeypatch.setattr(coexistence, "_SEEDS", 1)
    rows = coexistence.resume(0, 100, tmp_path / "runs.jsonl", workers=1)
    by = {row["method"]: row for row in rows}
    assert len({row["primary_delay_alone_s"] for row in rows}) == 1
    assert by["lbt"]["rate_bits"] > by["optimal"]["rate_bits"] > by["power_control"]["rate_bits"]
    assert by["lbt"]["primary_throughput_share"] < 0.5 < by["optimal"]["primary_throughput_share"]
    # The two with the highest rates are out: one harms Wi-Fi, and the other is not blind.
    assert coexistence.winners(rows)[40] not in ("lbt", "optimal")
    assert "saturated" in coexistence.draw(rows).axes[0].get_title()


def test_seed_sets_the_draws():
    assert measure("capacity", 1, 10) == measure("capacity", 1, 10) != measure("capacity", 2, 10)


def test_theory_needs_no_gnu_radio():
    code = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
        "from gnuradio.cogbeam.studies import figures, sweep\n"
        "assert figures.measure('rank', draws=10)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=100)


def test_mistakes_are_refused_before_any_work(cli, tmp_path):
    assert "capacity, leakage" in cli.refusal("figures", "capacity", "capcity")
    (tmp_path / "taken").write_text("mine")
    assert "not a folder" in cli.refusal("figures", "--out", "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
