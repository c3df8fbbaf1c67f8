"""report and export."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

import flightsw
from flights import BARE, fly
from flightsw_tools.plotting import GREY
from flightsw_tools.report import plots
from flightsw_tools.report.charts import timeline_of
from flightsw_tools.report.figures import figure_of
from flightsw_tools.report.traces import Run
from flightsw_tools.report.verdict import judge

STUCK = "faults=[{at: 1, device: cmg3, kind: stuck}]"


def test_export_has_the_fixed_columns_and_every_bit(cli):
    cli("run", "mixed-slew", "--set", "duration=1", "--out", "a.mcap")
    assert cli("export", "a.mcap", "--out", "a.csv").code == 0
    with Path("a.csv").open() as file:
        rows = list(csv.DictReader(file))
    log = flightsw.open_log("a.mcap")
    assert [(row["t"], row["mode"]) for row in rows[::100]] == [("0.0", "manoeuvre"), ("1.0", "manoeuvre")]
    fixed = (
        "error_deg gyro_x est_qw true_qz true_rate_y gimbal_angle_1 gimbal_rate_cmd_3 wheel_speed_2 "
        "wheel_torque_cmd_3"
    )
    for name in fixed.split():
        assert [float(row[name]) for row in rows] == log[name].tolist()
    Path("a.csv").write_text("mine")
    assert (cli("export", "a.mcap").code, Path("a.csv").read_text()) == (2, "mine")


def test_the_report_is_one_offline_page_in_which_text_stays_text(cli):
    cli("run", "los-flight", "--set", STUCK, "--set", "name=<script>$x_$</script>", "--out", "a.mcap")
    assert cli("report", "a.mcap").code == 0
    whole = Path("a.html").read_text()
    page, _, scripts = whole.partition("<script")
    sections = {"Summary", "Events", "Attitude", "Errors", "Rates", "W-Z", "Gimbals", "Regularity"}
    assert sections <= set(re.findall(r"<h2 [^>]*>([^<]*)", page))
    assert re.findall(r'(?:src|href)="[^#]', page) == []
    assert (scripts.count("<script"), scripts.count("</script")) == (2, 3)
    assert "&lt;script&gt;$x_$" in page
    assert "cmg3: stuck: the gimbal was asked to change by" in page
    Path("a.html").write_text(whole + "my notes")
    assert "will not be overwritten" in cli("report", "a.mcap").err


def test_runs_of_different_rigs_overlay_and_give_figures_for_a_thesis(cli, monkeypatch):
    draw = plots.draw
    monkeypatch.setattr(plots, "draw", lambda runs: (p for p in draw(runs) if p.name == "wheels"))
    cli("run", "los-law1", "--out", "_a.mcap")
    cli("run", "whorl-ideal", "--set", "duration=2", "--out", "b.mcap")
    Path("b.mcap").write_bytes(Path("b.mcap").read_bytes()[:-20_000])
    outcome = cli("report", "_a.mcap", "b.mcap", "--out", "r.html", "--figures", "figures")
    assert "was cut off" in outcome.err
    assert "RMS difference from _a" in Path("r.html").read_text()
    assert Path("figures/wheels.png").read_bytes().startswith(b"\x89PNG")
    assert Path("figures/wheels.pdf").read_bytes().startswith(b"%PDF")


def test_a_long_run_is_thinned_without_losing_a_spike_or_a_turn(tmp_path):
    spike = {"at": 77.77, "device": "gyro", "kind": "spike", "duration": 0.005, "size": 0.05}
    _, log = fly(tmp_path, BARE, {"duration": 200, "initial.body_rate": [0, 0, 1], "faults": [spike]})
    traces = Run(log, "", aligned=False).traces
    assert len(traces["est_rate"].t) < len(log) / 4
    assert traces["est_rate"].peaks == pytest.approx([0.05, 0, 1])
    assert traces["true_angles"].values[-1, 2] == pytest.approx(200)


def test_wheels_are_drawn_against_their_limits(tmp_path):
    overrides = {"duration": 1, "reference": "hold", "initial.attitude_mrp": [0, 0, 0.1]}
    _, log = fly(tmp_path, "whorl-ideal", overrides)
    run = Run(log, "", aligned=False)
    (wheels,) = (plot for plot in plots.draw([run]) if plot.name == "wheels")
    torque = figure_of(wheels, timeline_of([run])).axes[0]
    assert np.array_equal(torque.lines[2].get_ydata(), log["wheel_torque_cmd_3"])
    assert [line.get_ydata()[0] for line in torque.lines if line.get_color() == GREY] == [-1, 1]


def test_witnesses_are_drawn_against_their_limits_with_pulses_and_blind_spells(tmp_path):
    reversed_gyro = {"device": "gyro", "axis": "z", "kind": "negated", "clock": "run"}
    result, log = fly(tmp_path, "whorl-slew", {"startup.response_check": True, "faults": [reversed_gyro]})
    assert result.summary["faults"][0]["kind"] == "miswired"
    run = Run(log, "", aligned=False)
    (plot,) = (plot for plot in plots.draw([run]) if plot.name == "witnesses")
    body, *_, credit = figure_of(plot, timeline_of([run])).axes
    for axes, column, limits in ((body, "witness_body_z", [-1, 1]), (credit, "credit_spent_z", [1])):
        assert np.array_equal(axes.lines[2].get_ydata(), log[column])
        assert [line.get_ydata()[0] for line in axes.lines if line.get_color() == GREY] == limits
        assert {"pulse", "gyro blind"} <= set(axes.get_legend_handles_labels()[1])
    for name, column in (("pulse", "test_pulse"), ("gyro blind", "gyro_blind_z")):
        spans = [span for span in plot.panels[0].shades if span.name == name]
        t = log["t"][log[column] > 0]
        assert (spans[0].start, spans[-1].end) == pytest.approx((t[0], t[-1] + 0.02))
    assert "response-check" in [phase.name for phase in timeline_of([run]).phases]
    assert judge([run]).look_at[0].section == "Witnesses"


@pytest.mark.parametrize("name", ["run-1.mcap", "run-0.2.0.mcap"])
def test_a_log_from_before_the_witnesses_is_reported_and_exported_without_them(cli, name):
    old = Path(__file__).parents[1] / "formats" / name
    assert cli("report", old, "--out", "old.html").code == 0
    sections = re.findall(r"<h2 [^>]*>([^<]*)", Path("old.html").read_text())
    assert ("Wheels" in sections, "Witnesses" in sections) == (True, False)
    assert [cli("export", old, "--out", f"old.{kind}").code for kind in ("csv", "mat", "mcap")] == [0, 0, 0]
    assert "witness" not in Path("old.csv").read_text()
    cli("run", "whorl-wheels", "--set", "duration=1", "--out", "new.mcap")
    assert cli("report", old, "new.mcap", "--out", "both.html").code == 0
    assert "Witnesses" in re.findall(r"<h2 [^>]*>([^<]*)", Path("both.html").read_text())


@pytest.mark.parametrize("command", ["report", "export", "replay"])
@pytest.mark.parametrize("content", [None, b"", b"words", b"\x89MCAP0\r\n", b"\x89MCAP0\r\n" + b"\xff" * 99])
def test_what_is_no_log_is_refused_by_name(cli, command, content):
    if content is not None:
        Path("a.mcap").write_bytes(content)
    outcome = cli(command, "a.mcap")
    assert (outcome.code, outcome.err[:13]) == (2, "error: a.mcap")
