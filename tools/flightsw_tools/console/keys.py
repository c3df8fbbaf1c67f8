"""Which keystrokes ask for what."""

import re

#: `s` is stop and not start, so that a wrong guess does no harm.
KEYS = {"g": "start", "h": "hold", "s": "stop", "q": "stop", " ": "safe", "c": "clear"}
#: Letters, since arrows also come from a mouse wheel, and signs move with the keyboard's layout.
JOG_KEYS = {"f": "forward", "b": "back", "n": "next", "p": "previous", "s": "stop", "q": "stop", " ": "safe"}
_STARTING = ("preflight", "gyro-calibration", "response-check", "spin-up", "ready")
#: The modes in which each key does something.
LIVE_IN = {
    "start": ("ready", "hold"),
    "hold": ("manoeuvre",),
    "stop": (*_STARTING, "manoeuvre", "hold", "safe"),
    "safe": (*_STARTING, "manoeuvre", "hold", "spin-down"),
    "clear": ("safe",),
    **dict.fromkeys(("forward", "back", "next", "previous"), ("manoeuvre",)),
}
# Arrows, Home, function keys and the mouse wheel send sequences that end in letters such as C, H and S.
_SEQUENCE = re.compile(r"\x1b(?:\[\[?[0-?]*|O)[@-~]")
_UNFINISHED = re.compile(r"\x1b(?:\[\[?[0-?]{0,32}|O)?\Z")


class KeyDecoder:
    def __init__(self, keys: dict[str, str] = KEYS) -> None:
        self._keys, self._held = keys, ""

    def feed(self, typed: str) -> list[str]:
        """Give it what each look at the keyboard found, even nothing: a pause ends a sequence."""
        text = self._held + typed if typed else ""
        unfinished = _UNFINISHED.search(text)
        self._held = unfinished.group() if unfinished else ""
        characters = dict.fromkeys(_SEQUENCE.sub("", text.removesuffix(self._held)).lower())
        keys = [self._keys[character] for character in characters if character in self._keys]
        if len(characters) > 1:  # pasted text, or a hand on the keyboard, may stop things but not move them
            return [key for key in ("safe", "stop") if key in keys]
        return keys
