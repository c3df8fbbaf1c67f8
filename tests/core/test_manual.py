"""The manual's links lead somewhere, and its examples load."""

import re
from pathlib import Path

import pytest
import yaml

import flightsw
from flightsw.config.rig import Rig
from flightsw.config.safety import Safety
from flightsw.config.scenario import Scenario
from flightsw.config.summary_keys import SUMMARY_KEYS
from flightsw.health.conditions import Condition

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def example(name, n=0):
    return yaml.safe_load(re.findall(r"```yaml\n(.*?)```", text(name), re.DOTALL)[n])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_its_target(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [p.name for p in PAGES[1:] if f"({p.relative_to(ROOT).as_posix()})" not in readme] == []


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("configuration.md", [*Scenario.model_fields, *Rig.model_fields]),
        ("faults.md", Safety.model_fields),
        ("faults.md", [c.label for c in Condition if c is not Condition.ONE_SPIKE]),
        ("summary.md", SUMMARY_KEYS),
    ],
)
def test_every_key_is_described(name, keys):
    assert [key for key in keys if f"`{key}" not in text(name)] == []


@pytest.mark.parametrize("name", ["my_gyro.py", "spinning.yaml"])
def test_the_example_driver_is_the_one_that_is_flown(name):
    assert (ROOT / "examples/own-driver" / name).read_text(encoding="utf-8") in text("add-a-driver.md")


def test_the_example_scenario_meets_its_expectation():
    assert flightsw.run(example("configuration.md"), out=False).exit_status == 0


@pytest.mark.parametrize("name", ["hardware.md", "smartmotor.md", "modbus.md"])
def test_the_example_devices_load(name):
    devices = example(name)
    devices = devices["devices"] if isinstance(devices, dict) else devices
    assert flightsw.load_scenario("whorl-slew", {"rig.devices": devices}).rig.devices


@pytest.mark.parametrize(
    ("name", "base"),
    [
        *(
            ("laws/mixed.md", "mixed-slew"),
            ("laws/steering.md", "pyramid-linear"),
            ("laws/shared.md", "whorl-slew"),
            ("faults.md", "whorl-slew"),
            ("injecting.md", "whorl-slew"),
            ("plant.md", "whorl-slew"),
        ),
        *(("laws/line-of-sight.md", "los-law1"), ("laws/tracking.md", "xte-tracking")),
        ("laws/bias-momentum.md", "bias-momentum"),
    ],
)
def test_the_example_sections_load(name, base):
    assert flightsw.load_scenario(base, example(name)).name == base
