"""`storagegym audit`: a real battery's log against the optimum."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ...agents import AGENTS
from ...agents import audit as audit_log
from ...data import DataError
from ...envs import Files
from ...envs.scenario.sources import Source, resolve
from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.flags import flag, option
from ..options.scenario import EXPERIMENT, Given, reading_options, with_options
from ..output import Output
from ..reports.audit import present_audit

_COLUMN_FLAGS = {
    "storage_kw": "--log-column",
    "charge_kw": "--charge-column",
    "discharge_kw": "--discharge-column",
}


@with_options(EXPERIMENT | reading_options("log"))
def audit(
    context: typer.Context,
    given: Given,
    log: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...",
            help="The battery's power on its AC side. Reading options are --log-column, --log-unit "
            "and so on.",
        ),
    ],
    positive: Annotated[
        str, option("WAY", "What a positive value is: charging or discharging.")
    ] = "charging",
    charge_column: Annotated[
        str | None, option("NAME", "In a log with two columns, that of the charge.")
    ] = None,
    discharge_column: Annotated[str | None, option("NAME", "And that of the discharge.")] = None,
    load_includes_storage: Annotated[
        bool, flag("--load-includes-storage", "The load is the grid meter's, with battery and PV.")
    ] = False,
    agents: Annotated[
        str | None, option("A,B", "Controllers to compare: names, or saved agents' folders.")
    ] = None,
    out: options.Out = Path("results/audit"),
    as_json: options.AsJson = False,
) -> None:
    """Bill a real battery's log, and compare it with the optimum and with other controllers."""
    if (charge_column is None) != (discharge_column is None):
        raise UsageError("Name both --charge-column and --discharge-column, or neither.")
    files = given.files("log", log)
    columns = {"storage_kw": files.options.column}
    if charge_column is not None:
        if files.options.column is not None:
            raise UsageError("Name either --log-column, or the charge and the discharge column.")
        columns = {"charge_kw": charge_column, "discharge_kw": discharge_column}
    scenario = given.scenario()
    sources: dict[str, Source] = {}
    for name, column in columns.items():
        chosen = Files(files.paths, replace(files.options, column=column))
        try:
            with given.naming_flags("log"):
                sources[name] = resolve("load", chosen, scenario.timezone)
        except DataError as error:
            message = str(error).replace("--log-column", _COLUMN_FLAGS[name])
            if "--log-column" in message:
                message += " For a column each way, name --charge-column and --discharge-column."
            raise DataError(message) from None
    notes = dict.fromkeys(note for source in sources.values() for note in source.notes)
    named = [name.strip() for name in (agents or "").split(",") if name.strip()]
    output = Output.of(context, as_json, out)
    console.noted(list(notes))
    with console.progress_bars() as progress:
        found = audit_log(
            scenario,
            sources.get("storage_kw"),
            charge_kw=sources.get("charge_kw"),
            discharge_kw=sources.get("discharge_kw"),
            positive=positive.strip().lower(),
            load_includes_storage=load_includes_storage,
            agents=[name.lower() if name.lower() in AGENTS else name for name in named],
            progress=progress,
        )
    present_audit(found, output, list(notes))
