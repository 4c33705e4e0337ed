"""The time zone of a plan's wall clock, which a calendar needs in order to give its events in UTC."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from cmr_cli.errors import InputError, listing
from cmr_cli.model.instance import Instance

_FIX = "Give --time-zone, as in Europe/Berlin."


def zone_of(instance: Instance) -> ZoneInfo:
    """Take the zone that was given, or else the one in which the sites lie."""
    if instance.settings.time_zone:
        return ZoneInfo(instance.settings.time_zone)
    if not instance.geographic or instance.coordinates is None or instance.calendar is None:
        raise InputError("a calendar needs a time zone, and the sites have no latitudes to show it", fix=_FIX)
    import tzfpy  # It is slow to load.

    found = {tzfpy.get_tz(*point) for point in np.unique(instance.coordinates.round(3), axis=0).tolist()}
    names = sorted(name for name in found if name and not name.startswith("Etc/"))  # Those are the zones at sea.
    start, end = instance.calendar.start, instance.calendar.moment(instance.horizon)
    days = [start + timedelta(day) for day in range(min((end - start).days, 366) + 1)]
    if len({tuple(map(ZoneInfo(name).utcoffset, days)) for name in names}) != 1:
        raise InputError(f"a calendar needs one time zone, but the sites are in {listing(names) or 'none'}", fix=_FIX)
    return ZoneInfo(names[0])
