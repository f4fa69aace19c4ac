"""Starting a job for the trials that a folder lacks, following it, and storing what it found."""

import hashlib
import re
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from uuid import uuid4

from distplan.core.errors import DistplanError, InputError
from distplan.experiment.definition import Experiment
from distplan.experiment.journal import encode, trial_id
from distplan.experiment.runner import OnProgress
from distplan.experiment.store import Store
from distplan.experiment.submission import bundle, transfer
from distplan.experiment.submission.job import PROGRESS_MARK, is_placeholder, job_command
from distplan.experiment.submission.requirements import refuse_unfit_cluster
from distplan.experiment.submission.ticket import TICKET_FILE, Ticket, read_ticket, write_ticket
from distplan.experiment.variants import input_remarks, prepare_variants
from distplan.io.folders import holding
from distplan.runtime import Placement
from distplan.runtime.on_ray.jobs import JobServer, JobState, NotFoundError, UnreachableError

POLL_S = 1.0
TRIALS_PER_WRITE = 250


@dataclass(frozen=True)
class Listener:
    on_progress: OnProgress
    on_line: Callable[[str], None]


def submit_experiment(
    experiment: Experiment,
    folder: Path,
    address: str,
    detach: bool,
    listener: Listener,
    max_cpus: int | None = None,
) -> bool:
    """Whether the results are in `folder`, rather than with a job that is still running."""
    server = JobServer(address)
    with holding(folder):
        submission = _Submission(experiment, folder, server, listener, max_cpus)
        job = submission.job_under_way() or submission.start_job()
        if job is None:
            return True
        try:
            state = server.state(job) if detach else submission.follow(job)
            if state.has_ended:
                submission.collect(job, state)
        except UnreachableError as error:
            raise DistplanError(
                f"{error}. The job goes on without us; the same command again collects it."
            ) from None
        return state.has_ended


class _Submission:
    """Creating one checks all input, and does not yet call the server."""

    def __init__(
        self,
        experiment: Experiment,
        folder: Path,
        server: JobServer,
        listener: Listener,
        max_cpus: int | None,
    ) -> None:
        Placement(evaluate=experiment.evaluate, max_cpus=max_cpus)  # refuses bad values
        self._folder, self._server, self._listener = folder, server, listener
        self._experiment, self._max_cpus = experiment, max_cpus
        self._variants = prepare_variants(experiment)
        self._trials = sorted(
            trial_id(variant.digest, seed)
            for variant in self._variants
            for seed in experiment.seeds
        )
        self._digest = hashlib.sha256(" ".join(self._trials).encode()).hexdigest()
        self._take_stock()

    def job_under_way(self) -> str | None:
        ticket = read_ticket(self._folder)
        if ticket is None:
            return None
        give_up = f"or delete {self._folder / TICKET_FILE} to give that job up"
        if ticket.trials_digest != self._digest:
            raise InputError(
                f"the experiment or its case has changed since job {ticket.job} was submitted; "
                f"restore it to collect the job, {give_up}"
            )
        self._server.greet()
        try:
            self._server.state(ticket.job)
        except NotFoundError:
            if ticket.address != self._server.url:
                raise InputError(
                    f"job {ticket.job} was submitted to {ticket.address}; use that, {give_up}"
                ) from None
            self._listener.on_line(f"The cluster does not know job {ticket.job} any more.")
            self._salvage(ticket.job)
            return None
        return ticket.job

    def start_job(self) -> str | None:
        """None if no trial is missing."""
        if len(self._done) == len(self._trials):
            self._store.finish()
            return None
        for remark in input_remarks(self._variants):
            self._listener.on_line(remark)
        self._server.greet()
        refuse_unfit_cluster(self._server)
        upload = self._server.upload(bundle.zipped(self._files | bundle.package_files()))
        job = f"distplan-{uuid4().hex}"
        # The ticket comes first, so that no job ever runs without one.
        self._store.begin()
        write_ticket(
            self._folder, Ticket(address=self._server.url, job=job, trials_digest=self._digest)
        )
        self._server.start(job, job_command(job), upload)
        self._listener.on_line(f"Submitted job {job}.")
        return job

    def follow(self, job: str) -> JobState:
        seen = 0
        while True:
            state = self._server.state(job)
            lines = self._server.log(job).split("\n")[:-1]  # the last is still being written
            for line in lines[seen:]:
                if progress := re.fullmatch(rf"{PROGRESS_MARK}(\d+)/(\d+)", line):
                    self._listener.on_progress(int(progress[1]), int(progress[2]))
                else:
                    self._listener.on_line(line)
            seen = len(lines)
            if state.has_ended:
                return state
            time.sleep(POLL_S)

    def collect(self, job: str, state: JobState) -> None:
        stored = self._merge(job)
        is_complete = stored.issuperset(self._trials)
        if is_complete:
            self._store.finish()
        else:
            self._store.publish()
        self._discard(job)
        if not is_complete:
            raise DistplanError(
                f"job {job} {_cause(state)}\n{len(stored):,} of {len(self._trials):,} trials are "
                f"stored in {self._folder}; the same command again submits the rest"
            )

    def _take_stock(self) -> None:
        experiment, variants = self._experiment, self._variants
        columns = {variant.digest: variant.columns for variant in variants}
        self._store = Store(self._folder, experiment.name, columns, experiment.seeds)
        self._done = [name for name in self._trials if self._store.is_done(name)]
        self._files = bundle.experiment_files(experiment, variants, self._done, self._max_cpus)

    def _salvage(self, job: str) -> None:
        """A job's results outlast its entry in the job list, and a restart of Ray."""
        self._merge(job)
        self._store.publish()
        self._discard(job)
        self._take_stock()

    def _merge(self, job: str) -> set[str]:
        """Store what a job found, and return the trials that the folder then holds."""
        stored = set(self._done)
        self._store.begin()
        with closing(transfer.fetch_records(self._server, job)) as records:
            news = (
                encode(record)
                for record in records
                if not (is_placeholder(record) or record["trial_id"] in stored)
            )
            while entries := list(islice(news, TRIALS_PER_WRITE)):
                self._store.add(entries)
                stored.update(entry.trial_id for entry in entries)
        return stored

    def _discard(self, job: str) -> None:
        """The ticket stays for as long as the head node has results."""
        ticket = self._folder / TICKET_FILE
        try:
            transfer.discard_results(self._server, job)
        except DistplanError as error:
            raise DistplanError(
                f"the job's trials are stored in {self._folder}, but are not yet deleted from the "
                f"head node: {error}\nThe same command again deletes them; to leave them there, "
                f"delete {ticket}"
            ) from None
        ticket.unlink()


def _cause(state: JobState) -> str:
    if state.succeeded:
        return "finished, but the head node no longer has all its results"
    return "was stopped" if state.status == "STOPPED" else f"failed: {state.message.strip()}"
