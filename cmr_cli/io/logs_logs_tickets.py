"""Several tickets for one outage."""

from collections import defaultdict
from typing import NamedTuple

from cmr_cli.errors import InputError
from cmr_cli.io.outcomes import CORRECTIVE
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.delimited_cells_names import loose
from cmr_cli.io.tables.table import Table
from cmr_cli.io.times import When
from cmr_cli.model.commitments_model_history import DOWN

_STALE_DAYS = 14


class Job(NamedTuple):
    row: Row
    customer: str
    meaning: str
    first: When
    last: When


def merge_overlapping(table: Table, repairs: list[Job], day: float) -> list[Job]:
    """Make one outage of the corrective jobs on a machine that were open together."""
    outages, repeats = defaultdict[str, list[Job]](list), []
    for job in sorted(repairs, key=lambda job: job.first.time):
        own = outages[loose(job.customer)]
        if own and _is_open_at(own[-1], job.first, day):
            own[-1] = own[-1]._replace(last=max(own[-1].last, job.last))
            repeats.append(job.row)
        else:
            own.append(job)
    table.leave_out(sorted(repeats), "another ticket for the same outage was still open")
    return [job for own in outages.values() for job in own]


def refuse_stale(table: Table, jobs: list[Job], day: float) -> None:
    """Stop at an open ticket that a much later one would end. It was more likely forgotten than one long outage."""
    open_since: dict[str, Job] = {}
    for job in sorted(jobs, key=lambda job: job.first.time):
        if job.meaning == DOWN:
            open_since.setdefault(loose(job.customer), job)
        elif job.meaning == CORRECTIVE and (ticket := open_since.pop(loose(job.customer), None)):
            if (days := (job.first.time - ticket.first.time) / day) > _STALE_DAYS:
                cause = f"this ticket is still open, though line {job.row.line} has a failure {days:,.0f} days later"
                table.doubt(InputError(cause, table.where(ticket.row), "Close it, or delete it."))
        else:
            open_since.pop(loose(job.customer), None)


def _is_open_at(job: Job, moment: When, day: float) -> bool:
    """A job that was closed on some date may have been open at any stated hour of it."""
    end = job.last.time + day if job.last.days and not moment.days else job.last.time
    return moment.time < end
