"""Both pages in Chromium. Each has one test, so that a parallel run launches two browsers at most."""

import json

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

import chromium
from chromium import wait_for, wait_for_report
from flights import fly, rotations
from flightsw.executive.console import Console, View
from flightsw.frame import Event, Frame, Mode
from flightsw_tools.report import write_report
from flightsw_tools.web.console import WebConsole

MARKUP = '</script><b id="m">x</b><img src=m>&lt;%{y}$x_$'
TUMBLE = {
    "name": MARKUP,
    "rig": {
        "body": {"inertia": [6, 5, 10]},
        "wheels": [{"axis": [0, 0, 1], "inertia": 0.05, "max_speed": 100}],
        "cmgs": [
            {"spin_axis": [1, 0, 0], "gimbal_axis": [0, 1, 0], "rotor_inertia": 0.01, "rotor_speed": 50}
        ],
    },
    "rate": 20,
    "duration": 4,
    "initial": {"attitude_mrp": [0.1, -0.05, 0.2], "body_rate": [0.2, -0.1, 0.3]},
    "control": {"law": "constant", "gimbal_rates": [0.2]},
}


@pytest.fixture(scope="module")
def browser():
    if not (chromium.BROWSER and chromium.DRIVER):
        pytest.skip("it needs the packages chromium and chromium-driver")
    with chromium.chromium() as opened:
        yield opened


def drawn(browser, name):
    """The points of one of the solids that Plotly holds."""
    script = """
        const {x, y, z, intensity} = document.querySelector('.scene').data[0];
        return [x, y, z].map((c) => c.filter((_, n) => PAINTS[intensity[n]] === arguments[0]))"""
    return np.array(browser.execute_script(script, name)).T


def assert_pose(browser, q, gimbal_angle):
    tips = np.array([drawn(browser, name)[-1] for name in ("b1", "b2", "b3")]).T
    assert tips / np.linalg.norm(tips, axis=0) == pytest.approx(rotations(q).as_matrix(), abs=1e-5)
    rotor = drawn(browser, "rotors")  # a disc, from the middle of one face to the middle of the other
    spin = rotations(q).inv().apply(rotor[-1] - rotor[0])
    expected = [np.cos(gimbal_angle), 0, -np.sin(gimbal_angle)]
    assert spin / np.linalg.norm(spin) == pytest.approx(expected, abs=1e-5)
    assert browser.execute_script("return document.querySelector('.scene canvas').width") > 300


def assert_clean(browser, own):
    assert [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    news = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = [n["params"]["request"]["url"] for n in news if n["method"] == "Network.requestWillBeSent"]
    assert own in urls
    assert [url for url in urls if not url.startswith((own, "data:"))] == []
    assert browser.find_elements("css selector", "#m, img") == []
    assert MARKUP in browser.find_element("css selector", "header").get_property("textContent")


def ranges(browser):
    return np.array(
        browser.execute_script(
            "return [...document.querySelectorAll('.plot')].map((p) => p.layout.xaxis.range)"
        )
    )


def test_the_report_draws_zooms_and_follows_the_log(browser, tmp_path):
    _, log = fly(tmp_path, TUMBLE)
    _, other = fly(tmp_path, TUMBLE, {"initial.body_rate": [0, 0, 0.1]})
    page = tmp_path / "r.html"
    write_report([log.path, other.path], page, labels=[MARKUP, "other"])
    browser.get(page.as_uri())
    wait_for_report(browser)
    assert_pose(browser, log["true_q"][0], 0.0)
    browser.find_element("id", "time").send_keys(Keys.END, Keys.LEFT)
    wait_for(browser, "document.querySelector('.readout').textContent.includes('t = 3.95 s')")
    assert_pose(browser, log["true_q"][-2], log["true_gimbal_angle_1"][-2])

    # In pixels: on its logarithmic scale, the error is neither flattened nor out of its frame.
    box = browser.execute_script("return document.querySelector('#slot-errors .js-line').getBBox()")
    assert 0 <= box["y"] < box["y"] + box["height"] - 5 < 130

    yaw = browser.find_elements("css selector", "#slot-attitude .nsewdrag")[2]
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", yaw)
    ActionChains(browser, 0).move_to_element(yaw).perform()
    wait_for(browser, "document.querySelector('.hoverlayer .legend')")
    shown = browser.find_element("css selector", ".hoverlayer .legend").get_property("textContent")
    assert f"{MARKUP} : {rotations(log['true_q'][40]).as_euler('xyz', degrees=True)[2]:.4g}" in shown

    ActionChains(browser, 0).click_and_hold().move_by_offset(yaw.size["width"] // 4, 0).release().perform()
    wait_for_report(browser)
    assert len(ranges(browser)) > 10
    assert np.abs(ranges(browser) - [2, 3]).max() < 0.02
    browser.find_element("xpath", "//button[text()='all']").click()
    wait_for_report(browser)
    assert np.abs(ranges(browser) - [0, 4]).max() < 1e-6
    assert_clean(browser, page.as_uri())


def test_the_live_page_follows_the_run_and_says_when_it_is_over(browser, tmp_path):
    result, log = fly(tmp_path, TUMBLE)
    scenario = log.scenario()
    frame, rows = Frame(scenario.rig.counts), next(log.blocks()).rows
    ours, theirs = log.places_in(frame)
    links = [{"name": MARKUP, "state": "lost", "age": float("inf"), "errors": 3}]

    def text(name):
        return browser.find_element("id", name).get_property("textContent")

    with WebConsole(Console(), scenario, "sim", 0) as page:
        browser.get(page.url)
        assert page.watched.wait(30)
        page.event(Event(0.0, "info", "operator", "prompt", "Turn the air on."))
        wait_for(browser, "document.getElementById('banners').textContent.includes('Turn the air on.')")
        for first, last in ((0, 20), (21, 70)):
            for n in range(first, last + 1):
                frame.buffer[ours] = rows[n, theirs]
                page.show(View(frame, links, n + 1, 0, log["error_deg"][n], 0.0, 0.0, None))
            wait_for(browser, f"document.querySelector('.plot').data?.[0].x.length === {last + 1}")
            assert_pose(browser, log["est_q"][last], log["est_gimbal_angle_1"][last])
        rates = browser.execute_script("return document.querySelectorAll('.plot')[1].data[1].y")
        assert rates == pytest.approx(np.degrees(log["est_rate_y"][:71]))
        assert (text("mode"), text("clock")) == ("manoeuvre", "t = 3.5 s")
        assert MARKUP in text("links")
        assert "lost" in text("links")
        assert "wheel1 speed" in text("margins")
        frame.inputs.t, frame.commands.mode = 3.6, Mode.RESPONSE_CHECK
        page.event(Event(3.6, "info", "mode", "response-check", ""))
        page.show(View(frame, links, 72, 0, 0.0, 0.0, 0.0, None))
        wait_for(browser, "document.getElementById('banners').textContent.includes('stand clear')")
        wait_for(browser, "document.body.className === 'old'")  # the run has fallen silent
        page.event(Event(3.6, "fault", "cmg1", "stuck", MARKUP))
        page.finish(result.summary, ["ticks is 81, not 1"])
    wait_for(browser, "document.getElementById('banners').textContent.includes('has ended: completed')")
    assert MARKUP in text("events")
    assert MARKUP in text("banners")
    assert "Expectation failed: ticks" in text("banners")
    assert_clean(browser, page.url)
