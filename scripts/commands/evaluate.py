"""`storagegym evaluate`: a saved agent or a policy of one's own, against the optimum."""

import functools
import importlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.scenario import EXPERIMENT, Given, announced, with_options


@with_options(EXPERIMENT)
def evaluate(
    context: typer.Context,
    given: Given,
    folder: Annotated[
        str | None, typer.Argument(metavar="[DIR]", help="A folder that `train` wrote.")
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="MODULE:NAME",
            help="Your function of observation and mask, or SB3 model. Or a saved agent's folder.",
        ),
    ] = None,
    wrappers: Annotated[
        str | None,
        typer.Option(
            metavar="MODULE:NAME",
            help="What the policy was trained under, such as storagegym.envs:Shaped.",
        ),
    ] = None,
    normalizer: Annotated[
        str | None,
        typer.Option(
            metavar="MODULE:NAME", help="Its VecNormalize, which your module loads. Or none."
        ),
    ] = None,
    agents: Annotated[
        str | None, typer.Option(metavar="A,B", help="Built-in agents to compare it with.")
    ] = None,
    seeds: options.Seeds = 1,
    jobs: options.Jobs = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a report and its tables here.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Score a saved agent or your own policy on the test period."""
    from ... import agents as library
    from ..reports.scores import present_scores

    if (folder is None) == (policy is None):
        raise UsageError("Name either a saved agent's folder or --policy module:name.")
    name = folder or policy or ""
    is_path = Path(name).exists()
    subject: Any = name  # a built-in agent, unless it is one of these
    if ":" in name and not is_path:
        subject = _imported(name, "--policy")
    elif is_path or name not in library.AGENTS:
        subject = library.load_agent(name)
        name = subject.name
    if wrappers or normalizer:
        scaler = normalizer and normalizer != "none" and _imported(normalizer, "--normalizer")
        around = _imported(wrappers, "--wrappers") if wrappers else None
        subject = library.Wrapped(subject, around, scaler)
    if isinstance(subject, library.Agent) and given.values["scenario"] is None:
        with given.naming_flags():
            scenario = announced(subject.scenario(**given.changes()))
    else:
        scenario = given.scenario()
    if out:
        console.prepare_folder(out)
    with console.progress_bars() as progress:
        names = [] if agents is None else options.agent_names(agents)
        board = library.benchmark(
            scenario,
            names,
            seeds=seeds,
            jobs=jobs,
            runs_folder=out and out / "runs",
            progress=progress,
            policies={f"{name} (yours)" if name in names else name: subject},
        )
    present_scores(board, out, context.obj, as_json)


def _imported(reference: str, flag: str) -> Any:
    """`package.module:name` or `folder/file.py:name`, looked for from the working folder."""
    source, _, attribute = reference.rpartition(":")
    is_file = source.endswith(".py")
    folder, module_name = (Path(source).parent, Path(source).stem) if is_file else (Path(), source)
    if not module_name or module_name.startswith(".") or not attribute:
        raise UsageError(
            f"{flag} is {reference}; write it like my_module:my_{flag[2:]}. A file that "
            "Stable-Baselines3 saved can run code when opened, so load it in that module."
        )
    sys.path.insert(0, str(folder.resolve()))
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise UsageError(
            f"Cannot import {module_name}: {error}. Check the name, and run the command in the "
            "folder that holds it."
        ) from None
    except SyntaxError as error:
        raise UsageError(f"Cannot import {module_name}: {error}.") from None
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        names = ", ".join(name for name in vars(module) if not name.startswith("_"))
        raise UsageError(
            f"{module_name} has no {attribute}; it has {names or 'nothing'}."
        ) from None
