"""The one loop over a series: from an archive to a sink, whichever front asks."""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from grass_gapfill.core.errors import (
    BaseWarning,
    EmptyBandWarning,
    InputError,
    flag,
    inform,
    option,
    warn,
)
from grass_gapfill.core.result import OUTPUT, Request
from grass_gapfill.core.sink import Sink, Stamp
from grass_gapfill.core.stored import IN_TIME
from grass_gapfill.engine.session import Session
from grass_gapfill.engine.threads import cluster_of
from grass_gapfill.series.batches import Series
from grass_gapfill.series.draft import Draft, Tally
from grass_gapfill.series.guide.learning import learn
from grass_gapfill.series.images import FittedBatch
from grass_gapfill.series.jobs import Executor, JobContext, LocalExecutor
from grass_gapfill.series.remote import ClusterExecutor
from grass_gapfill.series.report import DateReport
from grass_gapfill.series.results import result_of
from grass_gapfill.series.resuming import Resumption
from grass_gapfill.series.revisions import Change, Revision
from grass_gapfill.series.schedule import Batch, Task
from grass_gapfill.series.tracing import Notes, Tracer
from grass_gapfill.translation import _

Written = tuple[Task, Tally, Change | None, Notes]
"""What is left to tell of a result that is written."""


@dataclass(frozen=True)
class Run:
    context: JobContext
    sink: Sink
    overwrite: bool = False
    tell: Callable[[DateReport], object] = lambda _report: None
    """Gets each report as soon as it and all before it are known."""
    tracer: Tracer = field(default_factory=Tracer)
    session: Session = field(default_factory=Session)
    """In which a cluster's workers run whole dates."""
    needs_result: bool = True
    """Whether it is a failure if every date is skipped."""

    def fill(
        self, requests: Sequence[Request], given: Resumption | None = None
    ) -> list[DateReport]:
        """Make the results that the sink lacks. Requests are in order of time."""
        resumption = given or Resumption.of(
            self.context, self.sink, requests, self.overwrite
        )
        self._tell_of_scales()
        reports: list[DateReport] = []
        waiting = iter(requests)

        def add(report: DateReport) -> None:
            reports.append(report)
            self.tell(report)

        def made(task: Task, tally: Tally, change: Change | None) -> None:
            while (request := next(waiting)) != task.request:
                add(passed_over(request, resumption))
            provisional = resumption.revision.is_provisional(request)
            add(
                replace(self._made(task, tally), provisional=provisional, change=change)
            )

        with self._executor() as executor, warnings.catch_warnings():
            # The series chooses its bases itself, and has the last word on empty bands.
            warnings.simplefilter("ignore", BaseWarning)
            warnings.simplefilter("ignore", EmptyBandWarning)
            self._make(Series(self.context, executor), requests, resumption, made)
        resumption.close()
        for request in waiting:
            add(passed_over(request, resumption))
        self._warn(reports)
        return reports

    def _make(
        self,
        series: Series,
        requests: Sequence[Request],
        resumption: Resumption,
        made: Callable[[Task, Tally, Change | None], None],
    ) -> None:
        batches = series.schedule([x for x in requests if x not in resumption.kept])
        tasks = {task.request for batch in batches for task in batch.tasks}
        if self.needs_result and not (tasks or resumption.kept):
            raise self._nothing_to_write()
        resumption.expect(requests, tasks)
        counter, total = itertools.count(1), len(tasks)
        stage = (
            _("Filling dates") if self.context.settings.fills else _("Masking dates")
        )
        if batches and self.context.guide:
            learn(self.context, series.executor, self.context.guide)
        for wave in series.fitted(batches):
            resumption.begin()
            for task, tally, change, notes in self._written(series, wave, resumption):
                self.sink.register(task.request)
                self.tracer.notes.update(notes)
                made(task, tally, change)
                self.context.runner.progress(stage, next(counter), total)
            self.tracer.note_suspects(
                FittedBatch.at(self.context, batch.name) for batch in wave
            )

    def _nothing_to_write(self) -> InputError:
        message = _(
            "No selected date has enough observed cells on the grid of {} x {}: check "
            "the grid, lower {}, or add {}"
        )
        remedies = option("min_observed"), flag("empty")
        return InputError(message.format(*self.context.shape, *remedies))

    @contextmanager
    def _executor(self) -> Iterator[Executor]:
        """A cluster's workers if they can take whole dates, else threads, which send it
        tiles.
        """
        if not (cluster := cluster_of(self.context.runner)):
            yield LocalExecutor(self.context)
            return
        try:
            workers = ClusterExecutor(self.context, cluster, self.session)
            if workers.are_able():
                inform(
                    _("The workers see {}: they get whole dates").format(
                        self.session.needs
                    )
                )
                yield workers
            else:
                inform(
                    _("Some workers do not see {}: they get tiles").format(
                        self.session.needs
                    )
                )
                yield LocalExecutor(self.context)
            workers.dismiss()
        except BaseException:
            cluster.abandon()
            raise

    def _written(
        self, series: Series, wave: Sequence[Batch], resumption: Resumption
    ) -> Iterator[Written]:
        marks = resumption.stamp, resumption.revision
        write = partial(_write, self.sink, *marks, Tracer(self.tracer.cells))
        if self.sink.is_thread_safe or isinstance(series.executor, ClusterExecutor):
            return series.finish(wave, write)
        return (
            write(self.context, *each)
            for each in series.finish(wave, lambda _, *fitted: fitted)
        )

    def _made(self, task: Task, tally: Tally) -> DateReport:
        status = "interpolated" if task.interpolated else "filled"
        bases = tuple(
            self.context.archive.dates[base].time.text for base in tally.bases
        )
        names = self.sink.names(task.request)[OUTPUT]
        return DateReport(task.request, status, names, tally.interpolated, tally, bases)

    def _tell_of_scales(self) -> None:
        if (scales := self.context.archive.scales) and self.context.settings.times:
            label, common = next(iter(scales.items()))
            inform(
                _(
                    "The dates have different scales, and all results get one. That "
                    "of {} is {:.10g} x value {:+.10g}"
                ).format(label or "all", common.scale, common.offset)
            )

    def _warn(self, reports: Sequence[DateReport]) -> None:
        made, settings = (
            [(x.request, x.tally) for x in reports if x.tally],
            self.context.settings,
        )
        if unseen := max((tally.unseen for _, tally in made), default=0):
            message = _(
                "No date shows {} of the filled cells. They are guessed from their "
                "neighbours, and have wide standard errors"
            )
            warn(message.format(unseen))
        if replaced := sum(tally.replaced for _request, tally in made):
            message = _(
                "{} observed cells were replaced as cloud, haze or shadow: {} keeps "
                "them"
            )
            inform(message.format(replaced, option("replace_above", 100)))
        suspect = sum(tally.suspect for _request, tally in made) - replaced
        if suspect > 0 and settings.fills and not settings.replace:
            message = _(
                "{} suspect cells were kept, with standard errors that allow for "
                "clouds: {} replaces them"
            )
            inform(message.format(suspect, flag("replace")))
        if cloudy := [
            request.time.text for request, tally in made if tally.is_guide_rejected
        ]:
            message = _(
                "The guide looks cloudy, or unlike the land, for {} of the results, "
                "such as {}. They are made without it"
            )
            warn(message.format(len(cloudy), cloudy[0]))
        empty = (
            k for request, tally in made for k in request.labels if k not in tally.rmse
        )
        if labels := ", ".join(
            label or _("the only one") for label in dict.fromkeys(empty)
        ):
            message = _("Bands that stay empty, for lack of observed cells: {}").format(
                labels
            )
            if not settings.interpolates:
                message += _(". {} fills those that other dates have").format(
                    flag("empty")
                )
            warn(message, EmptyBandWarning)


def passed_over(request: Request, resumption: Resumption) -> DateReport:
    if request not in resumption.kept:
        return DateReport(request, "skipped", [])
    return DateReport(
        request,
        "kept",
        resumption.sink.names(request)[OUTPUT],
        IN_TIME in resumption.history(request),
        provisional=resumption.is_provisional(request),
    )


def _write(
    sink: Sink,
    stamp: Stamp,
    revision: Revision,
    tracer: Tracer,
    context: JobContext,
    task: Task,
    draft: Draft,
) -> Written:
    result, tally = result_of(draft, context, task)
    change = revision.change(sink, result)
    sink.write(revision.marked(result), stamp, context.runner.quiet())
    return task, tally, change, tracer.read(task, draft)
