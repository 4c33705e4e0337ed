"""How often the assets that have no law are phoned in, by their records."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from cmr_cli.errors import InputError, Routine, counted, listing, quote
from cmr_cli.in_memory import Source
from cmr_cli.io.log_columns_logs_finding import is_log
from cmr_cli.io.records import read_records
from cmr_cli.io.records_records_chaining import log_in
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited_cells_names import loose, matcher
from cmr_cli.model.commitments_model_history import DOWN, MENDED, REPAIRED, Event
from cmr_cli.time_units import converted


def callout_rates(path: Source, reading: Reading, groups: Mapping[str, str]) -> dict[str, float]:
    """Give a rate to each asset in ``groups``, which maps its id to its group."""
    if not is_log(path, reading):
        return _from_lifetimes(path, reading, groups)
    events = [event for event in log_in(path, reading)[1].events if not event.task]
    if not (span := float(np.ptp([event.time for event in events] or [0]))):
        raise InputError("the rows cover no time, so they give no rate of call-outs", str(path), "Add earlier rows.")
    counts, members = _failures(events), defaultdict[str, list[str]](list)
    if not {loose(event.customer) for event in events} & set(map(loose, (*groups, *reading.groups))):
        raise InputError("none of the register's assets is in these records", str(path), "Use the same ids in both.")
    for name, group in groups.items():
        members[loose(group)].append(name)
    rates: dict[str, float] = {}
    for names in members.values():
        expected = _shrunk(np.array([counts[loose(name)] for name in names]))
        rates |= dict(zip(names, (expected / span).tolist(), strict=True))
    unit, total = reading.unit.name, sum(counts[loose(name)] for name in groups)
    length = f"{converted(span, unit, 'day'):,.0f} days" if unit else f"a time of {span:g}"
    reading.notes.append(
        Routine(
            f"{path}: {counted(total, 'breakdown')} in {length} give the call-outs of {counted(len(groups), 'asset')} "
            "without a law. Each one's own count is weighed against its group's."
        )
    )
    return rates


def _failures(events: list[Event]) -> Counter[str]:
    """Count the reports, and the repairs that had none."""
    counts, down = Counter[str](), set[str]()
    for event in sorted(dict.fromkeys(events), key=lambda event: (event.time, event.status != DOWN)):
        name = loose(event.customer)
        if event.status == DOWN:
            counts[name] += 1
            down.add(name)
        elif event.status in (MENDED, REPAIRED):
            counts[name] += name not in down
            down.discard(name)
    return counts


def _shrunk(counts: np.ndarray) -> np.ndarray:
    """Draw counts towards their mean, as far as chance alone explains their spread (Bühlmann's credibility)."""
    spread = counts.var(ddof=1) if len(counts) > 1 else 0.0
    trust = 1 - counts.mean() / spread if spread > counts.mean() else 0.0
    return counts.mean() + trust * (counts - counts.mean())


def _from_lifetimes(path: Source, reading: Reading, groups: Mapping[str, str]) -> dict[str, float]:
    records = read_records(path, reading, as_times=True)
    match, rates = matcher(records), {}
    for name, group in groups.items():
        if lives := records.get(match(group or name), records.get("")):
            rates[name] = lives.failures / max(float((lives.time - lives.entry) @ lives.count), 1e-300)
    if lacking := [quote(group or name) for name, group in groups.items() if name not in rates]:
        reading.notes.append(f"{path} has no records for {listing(list(dict.fromkeys(lacking)))}, so no call-outs.")
    return rates
