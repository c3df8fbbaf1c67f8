"""flightsw campaign"""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from flightsw.errors import InputError
from flightsw_tools.cli.common import JsonOption
from flightsw_tools.printing import emit_json, note, print_table, progress, say

REALISTIC = ("whorl-slew", "los-flight")
#: The columns of each table that is printed for the harsh stages, by its key in the JSON.
_HARSH_HEADERS = {
    "generated": ("signal", "spoiled", "runs", "harmed", "share", "how"),
    "generated_classes": ("generated faults", "runs", "harmed", "share", "how"),
    "harsh": ("sound harsh tables", "runs", "false alarms", "share", "which", "touches"),
    "checked": ("response check", "runs", "wrong", "which"),
}


def _count(what: str, default: int) -> Any:
    return typer.Option(
        metavar="N",
        min=0,
        max=10**5,
        help=f"{what} By default {default}, or none with scenarios, --runs or --tables.",
    )


def command(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="By default whorl-slew, los-flight and random tables."),
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=10**5, help="Runs in sim with a fault. By default 1024."),
    ] = None,
    tables: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=10**5,
            help="More, on random tables. By default as many, unless scenarios are named.",
        ),
    ] = None,
    clean: Annotated[int, typer.Option(metavar="N", min=0, max=10**5, help="Seeds of each with none.")] = 200,
    generated: Annotated[
        int | None, _count("Runs on harsh tables, each with a generated fault.", 400)
    ] = None,
    harsh: Annotated[int | None, _count("Runs on sound harsh tables.", 100)] = None,
    checked: Annotated[
        int | None, _count("Runs with the response check, half of them miswired.", 100)
    ] = None,
    emulated: Annotated[
        bool, typer.Option(help="Also each link fault on the emulators, in real time.")
    ] = True,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**42, help="Chooses the faults and the noise.")
    ] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="RUNS.csv", help="A new file, with a row for each run.")
    ] = None,
    table: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Only print the scenario of this random table.")
    ] = None,
    harsh_table: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Only print the scenario of this harsh table.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Inject every kind of fault, and judge what the table did.

    Exits with 1 on a violation.
    """
    from flightsw.config.load import load_scenario
    from flightsw.executive.run import prepare
    from flightsw_tools import outputs
    from flightsw_tools.campaign import harsh_tally, tally, trials
    from flightsw_tools.campaign.harsh import harsh_day
    from flightsw_tools.campaign.harsh_judge import judge_harsh
    from flightsw_tools.campaign.judge import Verdict, judge
    from flightsw_tools.campaign.tables import random_day
    from flightsw_tools.sweep.pool import Failure, Pool
    from flightsw_tools.sweep.table import as_csv

    if table is not None and harsh_table is not None:
        raise InputError("--table and --harsh-table each print one scenario. Give only one of them.")
    if table is not None:
        emit_json(random_day(table))
        return
    if harsh_table is not None:
        emit_json(harsh_day(harsh_table))
        return
    if out and os.path.lexists(out):
        raise InputError(f"{out}: it exists, and is never overwritten. Choose another name.")
    sources = scenarios or REALISTIC
    plain = not scenarios and runs is None and tables is None
    runs = 1024 if runs is None else runs
    tables = tables if tables is not None else 0 if scenarios else runs
    stages = {
        "Faults in sim": [*trials.simulated(sources, runs, seed)],
        "Faults on random tables": [*trials.on_random_tables(tables, seed)],
        "Runs with no fault": [
            *trials.clean(sources, clean, seed, random_tables=bool(tables) or not scenarios)
        ],
        **{
            label: [*map(trial_of, trials.numbers(usual * plain if count is None else count, seed))]
            for label, trial_of, count, usual in (
                ("Generated faults", trials.generated, generated, 400),
                ("Sound harsh tables", trials.harsh, harsh, 100),
                ("The response check", trials.checked, checked, 100),
            )
        },
        "Link faults, in real time": [*trials.emulated(sources, seed)] if emulated else [],
    }
    first_harsh = [trial.scenario() for planned in stages.values() for trial in planned[:2] if trial.stage]
    for source in (*sources, random_day(0), *first_harsh):  # compiled once, for all workers
        prepare(load_scenario(source), "sim")
    results: list[tally.Judged] = []
    with Pool() as pool:
        for label, planned in stages.items():
            found, fly = {}, judge_harsh if planned and planned[0].stage else judge
            with progress(label, len(planned)) as advance:
                for trial, verdict in pool.map(fly, planned):
                    found[trial.command] = (
                        Verdict("error", "missed", violations=[verdict.reason])
                        if isinstance(verdict, Failure)
                        else verdict
                    )
                    advance()
            results += [(trial, found[trial.command]) for trial in planned]
    listed = [(trial, verdict) for trial, verdict in results if not trial.stage]
    rows, touches, forced = tally.by_kind(listed), tally.touches(listed), tally.forced_gimbals(listed)
    harsh_rows = harsh_tally.tables(results)
    broken = [*harsh_tally.too_many_false_alarms(results, seed), *tally.violations(results)]
    if out:
        with outputs.whole(out) as file:
            file.write(as_csv(tally.run_rows(results)))
    if as_json:
        emit_json(
            {"runs": len(results), "kinds": rows, "touches": touches, "violations": broken}
            | {"forced_gimbals": forced, **harsh_rows}
        )
    elif rows:
        header = (
            "scenario",
            "backend",
            "device",
            "fault",
            "runs",
            "result",
            "median, s",
            "worst, s",
            "ending",
        )
        print_table([_cells(row) for row in rows], (*header, "touches"))
        say()
        header_of_touches = ("scenario", "faults", "runs", "touches", "median, °/s", "worst, °/s")
        print_table([_cells(row) for row in touches], header_of_touches)
        if forced:
            say(f"In {len(forced)} of the runs, a torque on the body forced a gimbal onto its stop.")
    if results and not as_json:
        for key, harsh_header in _HARSH_HEADERS.items():
            if harsh_rows[key]:
                say()
                print_table([_cells(row) for row in harsh_rows[key]], harsh_header)
        say(f"{len(results)} runs, {len(broken)} violations.")
    for violation in broken[:20]:
        note(f"violation: {violation['what']}\n  {violation['command']}")
    raise typer.Exit(1 if broken else 0)


def _cells(row: dict[str, object]) -> list[object]:
    return [f"{value:.1%}" if key == "share" else _cell(value) for key, value in row.items()]


def _cell(value: object) -> object:
    return (
        _counts(value) if isinstance(value, dict) else round(value, 2) if isinstance(value, float) else value
    )


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {word}" for word, count in sorted(counts.items()))
