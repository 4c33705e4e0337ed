"""A method of one's own, which reports the options that it was given."""

import json
from pathlib import Path

import cmr_cli as cmr


def plan(instance, **options):
    Path("options.json").write_text(json.dumps(options))
    return [cmr.Visit(each.technician, each.customer, each.start) for each in cmr.solve(instance).visits]
