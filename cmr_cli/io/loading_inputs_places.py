"""Read only where the sites, the homes and the tasks are. That needs no dates, laws or units of time."""

from typing import NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.in_memory import Source, as_source
from cmr_cli.io import crews
from cmr_cli.io.instance_reading import read_draft
from cmr_cli.io.loading import prepared
from cmr_cli.io.positions import doubt_swapped
from cmr_cli.io.tables.finding import read_table
from cmr_cli.io.tasks import TASK_TITLES, TASKS, add_task_places
from cmr_cli.settings.table import Settings


class Places(NamedTuple):
    ids: list[str]
    points: np.ndarray  # Each one's longitude and latitude.
    wheres: list[str]  # The file and the line that gives each.
    notes: list[str]


def load_places(path: Source, settings: Settings) -> Places:
    settings, reading = prepared(path, settings)
    draft = read_draft(path, reading, places_only=True)
    if draft.coordinates is None or not draft.geographic:
        raise InputError("roads need each site's latitude and longitude", draft.source, "Add those two columns.")
    if settings.crew:
        crews.fill_crew(draft, read_table(as_source(settings.crew), crews.CREW, reading, crews.TITLES))
    if settings.tasks:
        draft.tasks = [read_table(as_source(settings.tasks), TASKS, reading, TASK_TITLES)]
    for table in draft.tasks:
        add_task_places(draft, table)
    doubt_swapped(draft)
    reading.check_matched()
    limits.check_customers(len(draft.places) - 1, draft.source, matrix=True)
    return Places(list(draft.places), draft.coordinates, list(draft.places.values()), reading.notes)
