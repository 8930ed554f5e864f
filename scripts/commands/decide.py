"""`storagegym decide`: the set-point for now, once or for each line of a stream."""

import gc
import json
import sys
import warnings
from typing import Annotated, Any

import pandas as pd
import typer

from ...agents import Decision, LiveController
from ...data import DataError, DataWarning
from ...envs import Files
from .. import console, stream
from ..console import Table, UsageError, figure
from ..options import shared as options
from ..options.flags import flag, option
from ..options.scenario import READINGS, Given, with_options
from ..output import Output

_MAX_ROWS = 48


@with_options(READINGS)
def decide(
    context: typer.Context,
    given: Given,
    agent: Annotated[
        str,
        typer.Argument(
            metavar="AGENT", help="A folder that `train` wrote, or with --scenario a name."
        ),
    ],
    level_kwh: Annotated[float | None, option("KWH", "The stored energy now.")] = None,
    peak_kw: Annotated[
        list[float] | None,
        option("KW", "The billing period's highest purchase so far. Once for each demand charge."),
    ] = None,
    cycles_used: Annotated[
        list[float] | None,
        option("N", "The running period's cycles so far. Once for each cycle limit."),
    ] = None,
    now: Annotated[
        str | None, option("TIME", "Such as 2024-06-12T14:15.", default="this computer's clock")
    ] = None,
    scenario: Annotated[
        str | None, option("NAME|FILE", "The site, for an agent that brings none.")
    ] = None,
    as_stream: Annotated[
        bool, flag("--stream", "Answer each JSON line on standard input with one line.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Decide the battery's set-point from the readings so far."""
    if as_stream and (level_kwh is not None or peak_kw or cycles_used or now):
        raise UsageError(
            "With --stream, each line gives now, level_kwh, peak_kw and cycles_used; leave "
            "them out."
        )
    if not as_stream and level_kwh is None:
        raise UsageError("Give the stored energy with --level-kwh, or lines with --stream.")
    controller, time = LiveController(agent, scenario), now or _clock()
    readings = _Readings(given, controller)
    readings.refresh(time, must_read=True)
    if level_kwh is None:
        _serve(controller, readings)
        return
    decision = controller.decide(time, level_kwh, peak_kw or (), cycles_used or ())
    for text in decision.warnings:
        warnings.warn(text, DataWarning, stacklevel=1)
    facts = stream.facts_of(decision, with_schedule=True)
    Output.of(context, as_json).show(facts, [], *_shown(decision, controller.site.currency))


class _Readings:
    """The series that the options name. A file is read again when it has changed."""

    def __init__(self, given: Given, controller: LiveController) -> None:
        self._given, self._controller = given, controller
        named = given.readings()
        signals = named.pop("signals", {})
        # Each source, with the arguments that hand it over.
        self._sources = [(one, {role: one}) for role, one in named.items() if one is not None]
        self._sources += [(s.series, {"signals": {name: s.series}}) for name, s in signals.items()]
        self._states: dict[int, object] = {}

    def refresh(self, now: Any, must_read: bool) -> None:
        """A file may be half written, so a stream goes on with what it has read before."""
        for place, (source, arguments) in enumerate(self._sources):
            if (state := _state(source)) and state == self._states.get(place):
                continue
            try:
                with self._given.naming_flags():
                    self._controller.read(now, **arguments)
            except DataError as error:
                if must_read:
                    raise
                warnings.warn(f"{error} Earlier readings are kept.", DataWarning, stacklevel=1)
            else:
                self._states[place] = state


def _state(source: object) -> list[tuple[int, int] | None]:
    """Empty for a number, which holds for each step anew."""
    paths = source.paths if isinstance(source, Files) else ()
    found = [path.stat() if path.exists() else None for path in paths]
    return [one and (one.st_mtime_ns, one.st_size) for one in found]


def _serve(controller: LiveController, readings: _Readings) -> None:
    controller.warm_up()
    gc.freeze()  # or each full collection would walk all that was imported, and delay an answer
    console.note("Ready. Write one JSON object a line.")
    for number, line in enumerate(stream.lines_of(sys.stdin.buffer), 1):
        answer: dict[str, Any] = {"line": number}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            try:
                request = stream.request_of(line)
                if type(request.get("id")) in (int, str):
                    answer["id"] = request["id"]
                arguments = stream.arguments_of(request)
                arguments.setdefault("now", _clock())
                readings.refresh(arguments["now"], must_read=False)
                decision = controller.decide(**arguments)
                answer |= stream.facts_of(decision, request.get("schedule", False))
                answer["warnings"] = [*(str(one.message) for one in caught), *decision.warnings]
            except (ValueError, OSError) as error:
                answer |= {"format": stream.FORMAT, "error": str(error)}
        print(json.dumps(answer), flush=True)
    gc.unfreeze()


def _clock() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _shown(decision: Decision, currency: str) -> list[str | Table]:
    storage_kw, purchase_kw = decision.storage_kw, decision.purchase_kw
    order = f"{'charge' if storage_kw > 0 else 'discharge'} at {abs(storage_kw):,.3f} kW"
    lines = [
        f"From {decision.time:%Y-%m-%d %H:%M %Z}: {order if abs(storage_kw) >= 5e-4 else 'idle'}.",
        f"The site then {'sells' if purchase_kw <= -5e-4 else 'buys'} {abs(purchase_kw):,.3f} kW, "
        f"and the step ends with {decision.level_kwh:,.3f} kWh stored.",
    ]
    if decision.curtailed_kw >= 5e-4:
        lines.append(f"Curtail {decision.curtailed_kw:,.3f} kW.")
    if decision.schedule is None:
        return [*lines]
    titles = "Charging kW", "Grid kW", "Stored kWh", f"{currency}/MWh", "Net load kW"
    rows = [
        (f"{time:%a %H:%M}", *map(figure, values))
        for time, *values in decision.schedule[:_MAX_ROWS].itertuples()
    ]
    return [Table(("Expected", *titles), rows), *lines]
