"""What a report says of one run."""

import html
import re
from pathlib import Path

import numpy as np
import pytest

import flightsw
from flights import WHEELS, fly
from flightsw_tools.report import plots, write_report
from flightsw_tools.report.traces import Run
from flightsw_tools.report.verdict import judge
from flightsw_tools.summary import summary_rows

SLEW = {
    "rig": {"body": {"inertia": [6, 5, 10]}, "wheels": [{**wheel, "max_torque": 1} for wheel in WHEELS]},
    "rate": 50,
    "duration": 6,
    "reference": {"kind": "slew", "axis": [0, 0, -1], "angle": "10 deg", "duration": 4},
    "control": {"law": "mixed", "wheels": "lyapunov", "k1": 54, "k2": 47},
}


def run_of(tmp_path, scenario, overrides=()):
    return Run(fly(tmp_path, scenario, overrides)[1], "", aligned=False)


def words(log, tmp_path):
    write_report([log.path], tmp_path / "r.html")
    body = (tmp_path / "r.html").read_text().partition("<main>")[2].partition("<script")[0]
    return html.unescape(re.sub(r"(<[^>]*>\s*)+", "|", body))


def panels(run):
    return {(plot.name, panel.title): panel for plot in plots.draw([run]) for panel in plot.panels}


def test_a_slew_that_is_followed_well_takes_its_own_time_and_not_zero(tmp_path):
    run = run_of(tmp_path, SLEW)
    verdict = judge([run])
    assert (verdict.headline, verdict.tone, verdict.look_at) == ("The run ended on target.", "good", [])
    assert verdict.asked[0].startswith("Turn 10° about −b₃.")
    assert "It stayed within 1° throughout. The slew took 4 s." in " ".join(verdict.happened)
    assert run.log.summary["settling_time_s"] == 0
    assert dict(summary_rows(run.log.summary))["settling time"] == "error never left the band"


@pytest.mark.parametrize(
    ("overrides", "tone", "headline"),
    [
        ({"expect": {"ticks": {"max": 5}, "seed": {"max": 5}}}, "fault", "failed 1 of 2 expectations"),
        ({"operator": [{"at": 2, "key": "stop"}]}, "warning", "ended after 2.0 s of 6 s"),
        ({"duration": 2}, "warning", "ended before its slew did"),
        ({"initial.attitude_mrp": [0, 0, 0.02], "duration": 0.2}, "warning", "° from its target"),
        ({"faults": [{"at": 1, "device": "law", "kind": "nan"}]}, "fault", "A fault ended the run."),
    ],
)
def test_a_run_that_falls_short_is_never_green(tmp_path, overrides, tone, headline):
    verdict = judge([run_of(tmp_path, SLEW, overrides)])
    assert (verdict.tone, headline in verdict.headline) == (tone, True), verdict.headline


def test_a_failed_expectation_is_on_the_page_and_its_status_is_not_green(tmp_path):
    result, log = fly(tmp_path, SLEW, {"expect": {"max_tilt_deg": {"min": 3}, "loop_wall_s": {"max": 1e3}}})
    page = words(log, tmp_path)
    assert f"Expectation failed: {result.misses[0]}." in page
    assert "|failed|max_tilt_deg|at least 3|" in page
    assert "failed its expectation." in page
    assert '<span class="tag fault">completed' in (tmp_path / "r.html").read_text()


def test_saturation_is_timed_and_marked_where_the_log_has_it(tmp_path):
    run = run_of(tmp_path, SLEW, {"reference": "hold", "initial.attitude_mrp": [0, 0, 0.1]})
    t = run.log["t"][np.abs(run.log["wheel_torque_cmd_3"]) >= 0.98]
    (found,) = run.saturation.found
    assert (found.noun, found.part) == ("wheel torque", "z")
    assert found.seconds == pytest.approx(0.02 * len(t), abs=0.021)
    marked = panels(run)["wheels", "wheel torque"].saturated
    assert [tick for tick in run.log["t"] if any(a <= tick < b - 1e-9 for a, b in marked)] == list(t)
    assert panels(run)["wheels", "wheel speed"].saturated == []
    assert any("wheel torque of z" in link.text for link in judge([run]).look_at)


def test_one_peak_has_one_value_though_the_sensors_are_noisy(tmp_path):
    _, log = fly(tmp_path, "los-flight")
    page = words(log, tmp_path)
    assert f"{np.abs(log['est_gimbal_angle']).max():.4g}" != f"{np.abs(log['true_gimbal_angle']).max():.4g}"
    for noun in ("gimbal angle", "gimbal rate"):
        card = re.search(rf"\|peak {noun}\|([\d.]+)", page)[1]
        assert card == re.search(rf"\|{noun}, [^|]*\|[^|]*\|([\d.]+)", page)[1]


def test_a_single_axis_table_has_one_angle_and_no_tilt(tmp_path):
    axis = [0.6, 0, 0.8]
    rig = {"body": {"inertia": [5, 5, 5]}, "bearing": {"axis": axis}}
    run = run_of(tmp_path, {"rig": rig, "duration": 10, "initial": {"body_rate": axis}})
    drawn = panels(run)
    assert {name for name, _ in drawn} <= {"attitude", "errors", "rates", "outside-torque", "witnesses"}
    true = next(line for line in drawn["attitude", "angle about the bearing"].lines if line.name == "true")
    assert true.y == pytest.approx(np.degrees(true.t), abs=1e-3)
    assert drawn["rates", "rate about the bearing"].lines[0].y == pytest.approx(np.degrees(1))
    assert "tilt" not in words(run.log, tmp_path).partition("Configuration")[0]


def test_a_log_of_the_first_release_gets_its_verdict(tmp_path):
    log = flightsw.open_log(Path(__file__).parents[1] / "formats/run-1.mcap")
    assert "est_outside_torque" not in log
    assert re.match(r"\s*\|The run [^|]*\|Asked\|[^|]+\|Happened\|", words(log, tmp_path))


def test_the_tracker_and_the_outside_torque_are_plotted_in_body_axes(tmp_path):
    tracker = {"sample_rate": 25, "mounting": [0.5, 0, 1], "world": [0, 0, 2]}
    blind = {"at": 2, "device": "tracker", "kind": "occluded", "duration": 2}
    run = run_of(tmp_path, SLEW, {"rig.tracker": tracker, "faults": [blind], "sim.disturbance": [0, 0, 0.1]})
    drawn = panels(run)
    yaw = {line.name: line for line in drawn["attitude", "yaw"].lines}
    t, seen = yaw["tracker"].t, np.isfinite(yaw["tracker"].y)
    assert (seen[t > 4.5].all(), seen[(t > 3) & (t < 4)].any()) == (True, False)
    assert yaw["tracker"].y[seen] == pytest.approx(yaw["true"].y[seen], abs=0.02)
    torques = [line.y[-1] for line in drawn["outside-torque", "torque"].lines]
    assert torques == pytest.approx([0, 0, 0.1], abs=0.01)
