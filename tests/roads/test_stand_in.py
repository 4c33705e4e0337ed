"""cmr roads against a stand-in server on this computer, which can fail in every way."""

import csv
import email.utils
import json
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest

from cmr_cli import InputError
from cmr_cli.roads import osrm
from cmr_cli.roads.osrm import Server

SITES = "Asset,Building,Lat,Lon,Frequency,Last service,Duration (min)\n" + "".join(
    f"A{number},B{number // 2},50.0,{7 + (number // 2) / 100},monthly,2027-02-10,30\n" for number in range(10)
)
CREW = "Name,Home lat,Home lon,Shift\nT1,50.0,6.9,Mon-Fri 08:00-16:00\n"
TASKS = "Job,Asset,Lat,Lon,Duration (min),Due date\nJ1,A1,,,30,2027-03-20\nJ2,,50.0,7.2,30,2027-03-20\n"
FILES = ("sites.csv", "--crew", "crew.csv", "--tasks", "tasks.csv")


def true_seconds(a, b):
    """Driving west takes twice as long."""
    return round(6000 * (b - a) if b > a else 12_000 * (a - b))


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        world, parts = self.server, urlsplit(self.path)
        points = [list(map(float, each.split(","))) for each in parts.path.rpartition("/")[2].split(";")]
        query = parse_qs(parts.query)
        ends = [[points[int(i)] for i in query[key][0].split(";")] for key in ("sources", "destinations")]
        world.asked.append(ends)
        fault = world.faults.pop(0) if world.faults else None
        if fault == "slow":
            time.sleep(0.5)
        elif len(self.path) > world.longest:
            self.close_connection = True
        elif fault:
            self.answer(*fault)
        elif len(ends[0]) * len(ends[1]) > world.limit**2:
            self.answer(400, '{"code": "TooBig"}')
        else:
            origins, targets = ([{"location": world.snap(point)} for point in each] for each in ends)
            times = [[world.seconds(a["location"][0], b["location"][0]) for b in targets] for a in origins]
            self.answer(
                200, json.dumps({"code": "Ok", "durations": times, "sources": origins, "destinations": targets})
            )

    def answer(self, status, text, wait="0"):
        self.send_response(status)
        self.send_header("Retry-After", wait)
        self.send_header("Location", f"{self.server.url}/elsewhere")
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def world(cmr, write, monkeypatch):
    for text, name in ((SITES, "sites.csv"), (CREW, "crew.csv"), (TASKS, "tasks.csv")):
        write(text, name)
    monkeypatch.setattr(osrm, "RETRIES", osrm.RETRIES.new(backoff_factor=0))
    with ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as stand_in:
        vars(stand_in).update(
            asked=[], faults=[], limit=100, longest=10**6, seconds=true_seconds, snap=lambda point: point
        )
        stand_in.url = f"http://127.0.0.1:{stand_in.server_port}"
        stand_in.run = lambda *flags: cmr("roads", *FILES, "--router", stand_in.url, "--out", "travel.csv", *flags)
        threading.Thread(target=stand_in.serve_forever, args=(0.01,), daemon=True).start()
        yield stand_in
        stand_in.shutdown()


def table():
    return {row["seconds"]: row for row in csv.DictReader(Path("travel.csv").read_text().splitlines())}


def assert_true():
    places = {f"A{number}": 7 + (number // 2) / 100 for number in range(10)} | {"T1": 6.9, "J2": 7.2}
    assert {a: {b: int(table()[a][b]) for b in places} for a in table()} == {
        a: {b: true_seconds(places[a], places[b]) for b in places} for a in places
    }
    assert not Path("travel.csv.part").exists()


def test_each_place_is_asked_for_once_and_solve_reads_the_table(cmr, world):
    assert world.run().out.startswith("12 sites at 7 places.")
    assert [len(ends[0]) for ends in world.asked] == [7]
    assert_true()
    flags = ("--start-date", "2027-03-01", "--horizon", "4 weeks", "--travel", "travel.csv", "--method", "dynamic")
    first = cmr("solve", *FILES, *flags, "--json").json["visits"][0]
    assert 3600 * first["travel"] == pytest.approx(int(table()["T1"][first["customer"]]))


@pytest.mark.parametrize("limit", [1, 3])
def test_blocks_shrink_to_the_servers_limit(world, limit):
    world.limit = limit
    assert world.run().status == 0
    assert_true()


def test_passing_faults_are_tried_again(world):
    world.faults = [(503, "busy"), "slow", (200, '{"code": "Ok", "dura')]
    assert world.run("--timeout", 0.2).status == 0
    assert len(world.asked) == 4
    assert_true()


def test_a_socket_that_is_closed_on_a_long_address_halves_the_block(world, monkeypatch):
    monkeypatch.setattr(osrm, "LONG_ADDRESS", 200)
    world.longest = 200
    assert world.run().status == 0
    assert_true()


def test_the_wait_that_a_server_asks_for_may_be_a_date(world, monkeypatch):
    monkeypatch.setattr(time, "sleep", (waits := []).append)
    world.faults = [(429, "", email.utils.formatdate(time.time() + 30, usegmt=True))]
    assert world.run().status == 0
    assert max(waits) == pytest.approx(25, abs=5)


def test_a_dead_server_is_named_without_its_key(cmr, world):
    with ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as closed:
        url = f"http://127.0.0.1:{closed.server_port}/?key=SECRET"
    ran = cmr("roads", *FILES, "--router", url, "--out", "travel.csv")
    assert ran.status == 2
    assert "did not answer (Connection refused)" in ran.err
    assert "SECRET" not in ran.err


def test_a_failed_run_writes_nothing_and_resumes(world):
    world.faults = [None, None, *[(500, "")] * 4]
    ran = world.run("--block", 4)
    assert ran.status == 2
    assert "status 500" in ran.err
    assert not Path("travel.csv").exists()
    with Path("travel.csv.part").open("a") as file:
        file.write("[4, 0, [[1")
    world.asked.clear()
    assert "57% of the times" in world.run("--block", 4).err
    assert len(world.asked) == 2
    assert_true()


def test_a_run_that_gets_no_answer_spares_the_blocks_of_another(world, write):
    kept, world.faults = write("the blocks of another run", "travel.csv.part"), [(404, "")]
    assert world.run().status == 2
    assert kept.read_text() == "the blocks of another run"


def test_a_host_with_an_empty_label_is_refused():
    with pytest.raises(InputError, match="not a server's address"):
        Server("http://127.0.0..1:5000", 1)


def test_blocks_are_not_used_again_once_a_site_has_moved(world, write):
    world.faults = [None, (404, "")]
    world.run("--block", 4)
    write(CREW.replace("6.9", "6.8"), "crew.csv")
    assert "of the times" not in world.run("--block", 4).err
    assert table()["T1"]["A0"] == "1200"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((302, ""), "redirects to"),
        ((404, "<html>"), "address of an OSRM server"),
        ((400, '{"code": "NoSegment", "message": "Could not find a matching segment"}'), "matching segment"),
        ((200, '{"code": "Ok", "durations": [[0]]}'), "not the table that was asked for"),
    ],
)
def test_a_lasting_fault_stops_at_once(world, fault, cause):
    world.faults = [fault]
    ran = world.run()
    assert ran.status == 2
    assert cause in ran.err
    assert len(world.asked) == 1
    assert not list(Path().glob("travel*"))


def test_a_site_far_from_a_road_or_without_a_route_is_named_and_gets_no_times(cmr, world):
    world.snap = lambda point: [7.04, 50.0] if point[0] == 7.2 else point
    world.seconds = lambda a, b: None if b == 7.01 != a else true_seconds(a, b)
    ran = world.run()
    assert ran.status == 1
    assert "tasks.csv, line 3: J2 is 11.4 km from" in ran.err
    assert "line 5: A3 has no route" in ran.err
    assert table()["J2"]["A8"] == table()["A2"]["A0"] == table()["A0"]["A2"] == ""
    assert table()["A0"]["A4"] == "120"
    assert "no travel time" in cmr("solve", *FILES, "--start-date", "2027-03-01", "--travel", "travel.csv").err
    assert "J2" not in world.run("--off-road", "36 km/h").err
    assert len(world.asked) == 1
    assert int(table()["A8"]["J2"]) == pytest.approx(1144, abs=1)  # 11.44 km at 10 metres a second.


def test_two_places_on_one_spot_of_road_are_not_no_time_apart(world):
    world.snap = lambda point: [7.005, 50.0] if point[0] in (7.0, 7.01) else point
    assert world.run().status == 0
    assert (table()["A0"]["A1"], table()["A0"]["A2"]) == ("0", "172")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "either --router"),
        (("--router", "localhost:5000"), "as in http://"),
        (("--router", "file:///x"), "address"),
    ],
)
def test_there_is_no_default_server(cmr, world, flags, cause):
    assert cause in cmr("roads", *FILES, "--out", "travel.csv", *flags).err
    assert not world.asked


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="this Python can have osrm-bindings")
def test_a_map_says_which_python_it_needs(cmr, world):
    assert "needs Python 3.12" in cmr("roads", *FILES, "--out", "travel.csv", "--map", "any.osm.pbf").err
