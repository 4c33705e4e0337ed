"""The saved answers of three routers give the same travel times, or are refused with the site that is at fault."""

import json

import numpy as np
import pytest

import cmr_cli

POINTS = {"A": (7.42, 43.73), "depot": (7.41, 43.72), "B": (7.43, 43.74)}  # The depot is not the first row.
SECONDS = [[0, 120, 300], [180, 0, 360], [240, 420, 0]]
HOURS = np.array([[0, 180, 360], [120, 0, 300], [420, 240, 0]]) / 3600  # With the depot first.


def osrm(seconds=SECONDS, order=(0, 1, 2), **changes):
    places = [{"location": list(POINTS.values())[index], "distance": 0} for index in order]
    durations = [[seconds[a][b] for b in order] for a in order]
    return {"code": "Ok", "durations": durations, "sources": places, "destinations": places} | changes


def valhalla(seconds=SECONDS):
    places = [{"lon": lon + 0.001, "lat": lat} for lon, lat in POINTS.values()]
    trips = [
        [{"from_index": a, "to_index": b, "time": seconds[a][b], "distance": 9.9} for b in range(3)] for a in range(3)
    ]
    return {"sources_to_targets": trips, "sources": places, "targets": places, "units": "miles"}


def openrouteservice(seconds=SECONDS):
    places = [{"location": point, "snapped_distance": 3.5} for point in POINTS.values()]
    return {"durations": seconds, "sources": places, "destinations": places, "metadata": {"query": {"units": "km"}}}


@pytest.fixture
def read(write):
    def with_travel(document, name="travel.json", **shared):
        work = {"frequency": "weekly", "duration (min)": 30, "next due": "2027-03-03"}
        rows = [{"id": name, "lon": x, "lat": y} | (work if name != "depot" else {}) for name, (x, y) in POINTS.items()]
        rows += [rows[0] | {"id": "A2"}] if shared else []
        rows = [row | {column: names.get(row["id"], "") for column, names in shared.items()} for row in rows]
        text = document if isinstance(document, str) else json.dumps(document)
        return cmr_cli.read(rows, travel=write(text, name), start_date="2027-03-01", horizon=100, technicians=1)

    return with_travel


@pytest.mark.parametrize("document", [osrm(), osrm(order=(2, 0, 1, 0)), valhalla(), openrouteservice()])
def test_places_are_found_by_their_coordinates(read, document):
    instance = read(document)
    assert cmr_cli.travel_times(instance) == pytest.approx(HOURS)
    assert "in that order" not in str(instance.notes)


def test_without_coordinates_the_order_of_the_file_is_taken_with_a_warning(read):
    instance = read({"sources_to_targets": {"durations": SECONDS, "distances": SECONDS}, "units": "kilometers"})
    assert cmr_cli.travel_times(instance) == pytest.approx(HOURS)
    assert "A, depot, B, in that order" in str(instance.notes)


@pytest.mark.parametrize("column", ["Building", "Site"])
def test_assets_may_share_a_place(read, column):
    table = "seconds,North,depot,South\nNorth,0,120,300\ndepot,180,0,360\nSouth,240,420,0"
    for document, name in ((osrm(), "travel.json"), (table, "travel.csv")):
        times = cmr_cli.travel_times(read(document, name, **{column: {"A": "North", "A2": "North", "B": "South"}}))
        assert times == pytest.approx(HOURS[np.ix_([0, 1, 2, 1], [0, 1, 2, 1])])


ONE_WAY = [[0, 120, None], [180, 0, None], [240, 420, 0]]
MOVED = [*osrm()["sources"][:2], {"location": [7.43, 43.76], "distance": 2224}]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        *((router(ONE_WAY), "found no route to or from B") for router in (osrm, valhalla, openrouteservice)),
        (osrm(sources=MOVED, destinations=MOVED), r"far from B \(2.2 km\)"),
        (osrm(order=(0, 1)), "none of its places is that of B"),
        ({"durations": [[0, 1], [1, 0]]}, "2 by 2, but there are 3 places"),
        ({"code": "TooBig", "message": "Too many table coordinates"}, "router's error"),
        ({"error": {"code": 6004, "message": "Too large"}}, "Too large"),
        ({"code": "Ok", "distances": SECONDS}, "Ask for durations"),
        (osrm(durations=[[0, 1, "2"]] * 3), "damaged"),
        (osrm(durations=[[0, 1, -20]] * 3), "damaged"),
        (osrm(durations=[[0, 1], [2]]), "damaged"),
        ({"rows": [{"elements": []}]}, "no table of travel times that cmr knows"),
        ('{"durations": [[0, 1', "line 1: this is not valid JSON"),
    ],
)
def test_what_would_give_a_wrong_time_is_refused(read, document, cause):
    with pytest.raises(cmr_cli.InputError, match=cause):
        read(document)


def test_a_site_that_was_not_asked_for_does_not_take_its_neighbours_times(read, monkeypatch):
    document = valhalla()
    monkeypatch.setitem(POINTS, "C", (7.425, 43.73))
    with pytest.raises(cmr_cli.InputError, match="none of its places is that of C"):
        read(document)


def test_a_site_that_has_moved_does_not_keep_its_old_times(read, monkeypatch):
    document = osrm()
    monkeypatch.setitem(POINTS, "B", (7.433, 43.743))
    with pytest.raises(cmr_cli.InputError, match="none of its places is that of B"):
        read(document)


def test_a_time_just_below_zero_is_zero(read):
    assert cmr_cli.travel_times(read(osrm([[0, 120, -0.1], [180, 0, 360], [240, 420, 0]])))[1, 2] == 0
