"""Showing a rehearsal, for `check --rehearse` and before a run on hardware."""

from collections.abc import Callable, Sequence

from flightsw.backend import Backend
from flightsw.config.scenario import Scenario
from flightsw.errors import FlightswError
from flightsw_tools.printing import note, print_table, warn
from flightsw_tools.rehearse.rehearsal import Rehearsal, rehearse


def show(rehearsal: Rehearsal, write: Callable[[str], None], known: Sequence[str] = ()) -> None:
    """Warnings that are `known` have been shown already."""
    summary = rehearsal.summary
    error = summary.get("final_error_deg")
    write(
        f"Rehearsal in sim: {summary['status']}"
        + ("." if error is None else f", with a final error of {error:.3g}°.")
    )
    if rehearsal.imperfections:
        write(f"It was flown with {', '.join(f'sim.{key}' for key in rehearsal.imperfections)}.")
    if rehearsal.margins:
        print_table([margin.cells for margin in rehearsal.margins], ("", "peak", "limit", "margin"), write)
    for warning in rehearsal.warnings:
        if warning not in known:
            warn(warning)
    write("It can be flown." if rehearsal.ok else "It cannot be flown:")
    for problem in rehearsal.problems:
        write(f"  - {problem}")


def before_hardware(scenario: Scenario, backend: type[Backend]) -> Rehearsal | None:
    """On stderr. It informs the operator, who has the last word."""
    try:
        rehearsal = rehearse(scenario, backend)
    except (FlightswError, OSError) as error:
        warn(f"it could not be rehearsed in sim: {error}")
        return None
    show(rehearsal, note)
    if not rehearsal.ok:
        note("For a remedy, give the same scenario to flightsw check --rehearse --backend hardware.")
    return rehearsal
