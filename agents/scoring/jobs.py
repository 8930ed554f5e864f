"""An experiment's work as jobs that can run side by side, and their runs on disk."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...envs import Portfolio
from ..catalog import entry_of
from ..contract import Settings
from ..optimum import exact_digest
from .run_store import RunStore
from .score import Run


class Job(NamedTuple):
    """One training, and the test sites that the agent then plays."""

    experiment: int
    name: str
    seed: int
    sites: tuple[str, ...]


class JobQueue:
    """A learner that pools sites is one job a seed. Any other agent is one for each site too.

    Such a job is the very one that the site has alone, so either resumes from the other's run.

    Attributes:
        jobs: Each with the sites that it needs.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.jobs: dict[Job, Portfolio] = {}
        self._files: dict[Job, dict[str, tuple[RunStore, Path | None]]] = {}

    def add(
        self, experiment: int, portfolio: Portfolio, agents: Mapping[str, Settings], seeds: int
    ) -> None:
        """The jobs of some agents, each with its settings."""
        stores = {site: RunStore(self._folder, one) for site, one in portfolio.test.items()}
        alone: dict[tuple[str, ...], Portfolio] = {
            (site,): Portfolio.of(one) for site, one in portfolio.test.items()
        }
        for name, settings in agents.items():
            groups, trained_on = alone, ""
            if entry_of(name).pools and not portfolio.is_single:
                groups = {tuple(portfolio.test): portfolio}
                trained_on = _digest(portfolio) if self._folder else ""
            for seed in range(seeds if entry_of(name).is_seeded else 1):
                for sites, needed in groups.items():
                    job = Job(experiment, name, seed, sites)
                    self.jobs[job] = needed
                    self._files[job] = {
                        site: (stores[site], stores[site].path(name, seed, settings, trained_on))
                        for site in sites
                    }

    def read(self, job: Job) -> dict[str, Run] | None:
        """Its run at each site, or None if any is missing."""
        files = self._files[job]
        runs = {site: run for site, (store, path) in files.items() if (run := store.read(path))}
        return runs if len(runs) == len(files) else None

    def write(self, job: Job, runs: Mapping[str, Run]) -> None:
        for site, (store, path) in self._files[job].items():
            store.write(path, runs[site])


def _digest(portfolio: Portfolio) -> str:
    """Of all that training depends on, the order of the training sites too."""
    return " ".join([portfolio.fingerprint, *map(exact_digest, portfolio.train.values())])
