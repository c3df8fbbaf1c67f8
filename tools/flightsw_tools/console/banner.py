"""The top and the bottom of the screen: what is going on, what is wrong, and what to press."""

import re

from rich.text import Text

from flightsw_tools.console.cells import cell, wrapped
from flightsw_tools.console.gauges import progress
from flightsw_tools.console.keys import JOG_KEYS, KEYS, LIVE_IN
from flightsw_tools.console.messages import LinkState, Snapshot
from flightsw_tools.console.scene import Scene
from flightsw_tools.console.words import one_line

_BADGES = {
    "paused": "black on yellow",
    "response-check": "black on yellow",
    "ready": "black on yellow",
    "jog": "black on green",
    "manoeuvre": "black on green",
    "hold": "black on yellow",
    "safe": "bold white on red",
}
_DOING = {
    "preflight": "Checking the sensors. Keep the body still.",
    "gyro-calibration": "Measuring the gyro's bias. Keep the body still.",
    "response-check": "Pulsing each actuator to check the wiring. The table moves: stand clear.",
    "spin-up": "Bringing the rotors up to speed.",
    "hold": "Holding this attitude.",
    "spin-down": "Bringing the actuators to rest.",
    "safe": "In the safe state. Bringing the table to rest.",
}
_AWAITING = {
    "delay": "The manoeuvre starts by itself.",
    "key": "Waiting for the start key.",
    "free-fall": "Waiting for free fall.",
}
_PROMPT = "bold black on bright_yellow"
_PROMPT_LINES = 5
#: As in "press start", "the stop key" and "or stop to end", but not in "stand clear" or "its stop".
_KEY_WORD = re.compile(r"(?<=[Pp]ress )(start|stop|clear)\b(?! key)|\b(start|stop|clear)(?: key\b|(?= to ))")


def top(scene: Scene, now: Snapshot, width: int, height: int) -> list[Text]:
    lines = [_title(scene, now, width)]
    if scene.stalled or not scene.prompt:
        lines.append(_situation(scene, now, width))
    if scene.fault:
        cause = f"{scene.fault.t:.2f} s: {scene.fault.text}"
        lines += [Text(part, "bold red") for part in wrapped(cause, width, 2)]
    if scene.prompt and not scene.stalled:
        lines += _prompt(scene, width)
    return lines + _ailing(now.links, width, height - len(lines) - 1)


def _title(scene: Scene, now: Snapshot, width: int) -> Text:
    setup, mode = scene.setup, now.mode
    if setup.jog and mode == "manoeuvre":
        mode = "jog"
    elif scene.prompt and mode == "gyro-calibration":  # the calibration itself is over
        mode = "paused"
    badge = Text.assemble((f" {mode.upper()} ", _BADGES.get(mode, "black on cyan")), " ")
    clock = f"t = {now.t:.1f} s"
    name = cell(f"{setup.scenario} on {setup.backend}", max(width - len(badge) - len(clock), 2), "bold")
    return Text.assemble(badge, name, clock)


def _situation(scene: Scene, now: Snapshot, width: int) -> Text:
    setup = scene.setup
    if scene.stalled:
        return Text("The run has stopped reporting, so these values are old. Ctrl-C ends it.", "bold red")
    if now.mode != "manoeuvre":
        return Text(_AWAITING[setup.trigger] if now.mode == "ready" else _DOING.get(now.mode, ""))
    if setup.jog:
        how = "Hold f or b to move {}. It comes to rest when you let go." if setup.by_keys else "Moving {}."
        return Text(how.format(setup.jog[now.picked - 1].label) if now.picked else "", "bold")
    count = f", {now.manoeuvre} of {setup.manoeuvres}" if setup.manoeuvres > 1 else ""
    words = f" {now.manoeuvre_t:5.1f} of {setup.duration:g} s{count}"
    return progress(now.manoeuvre_t / setup.duration, max(width - len(words), 0)).append(words)


def _prompt(scene: Scene, width: int) -> list[Text]:
    """The flight code names a key by its word, and only the console knows which key that is."""
    assert scene.prompt is not None
    text = scene.prompt.text
    if scene.keys:
        text = _KEY_WORD.sub(lambda named: f"{named[0]}␣[{_key_for(named[1] or named[2], KEYS)}]", text)
    lines = wrapped(text, width - 2, _PROMPT_LINES)  # with a stand-in for the space, a key stays by its word
    return [Text(f" {line.replace('␣', ' ')}".ljust(width), _PROMPT) for line in lines]


def _ailing(links: list[LinkState], width: int, room: int) -> list[Text]:
    """Every unhealthy link by its whole name, however little room the rest of the screen is left."""
    by_state: dict[str, list[str]] = {}
    for link in links:
        if link.state != "ok":
            by_state.setdefault(link.state, []).append(link.name)
    text = " ".join(f"Link {state}: {', '.join(names)}." for state, names in by_state.items())
    return [Text(part, "bold red") for part in wrapped(text, width, room) if part]


def _key_for(action: str, keys: dict[str, str]) -> str:
    return next(key for key, meaning in keys.items() if meaning == action).replace(" ", "space")


def footer(scene: Scene, now: Snapshot, width: int) -> Text:
    line, keys = Text(), JOG_KEYS if scene.setup.jog else KEYS
    asked_for = [
        named[1] or named[2] for named in _KEY_WORD.finditer(scene.prompt.text if scene.prompt else "")
    ]
    if scene.keys:
        for action in dict.fromkeys(keys.values()):
            live = (now.mode in LIVE_IN[action] or action in asked_for) and not scene.stalled
            if action in KEYS.values() or scene.setup.by_keys:
                line.append(f" {_key_for(action, keys)} ", "reverse" if live else "dim")
                line.append(f" {action} ", "" if live else "dim")
    else:
        line.append("No keys: stdin is not this terminal. Ctrl-C ends the run. ", "dim")
    if len(log := one_line(now.log)) < width - len(line):
        line.append(log.rjust(width - len(line)), "dim")
    return line
