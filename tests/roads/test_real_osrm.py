"""cmr roads against the real OSRM, with a map of Monaco. It needs Python 3.12 and the extra ``roads``."""

import csv
import json
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

import numpy as np
import pytest

import cmr_cli
from cmr_cli.roads.osrm import LocalMap
from tests.helpers import public_data

pytest.importorskip("osrm", reason="osrm-bindings is not installed")

POINTS = np.random.default_rng(0).uniform((7.416, 43.732), (7.422, 43.738), (25, 2)).round(6).tolist()


def sites(points):
    rows = (f"S{index},{lon},{lat},weekly,30,2027-03-03" for index, (lon, lat) in enumerate(points[1:], 1))
    return "\n".join(["id,lon,lat,frequency,duration (min),next due", "depot,{},{},,,".format(*points[0]), *rows])


def matrix(name):
    return np.array(
        [
            [float(cell or "nan") for cell in row[1:]]
            for row in list(csv.reader(Path(name).read_text().splitlines()))[1:]
        ]
    )


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CMR_CACHE_DIR", str(folder := tmp_path_factory.mktemp("cache")))
        LocalMap(public_data("maps/monaco.osm.pbf"), lambda text: None)
        yield folder


@pytest.fixture(scope="module")
def url(cache):
    """The server takes tables of 10 by 10 at most."""
    import osrm

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [Path(osrm.__file__).parent / "bin" / "osrm-routed", next(cache.glob("maps/*")) / "map.osrm"]
    command += ["--ip", "127.0.0.1", "--port", str(port), "--max-table-size", "10", "--verbosity", "NONE"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        for _ in range(200):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.05)
        yield f"http://127.0.0.1:{port}"
        process.kill()


def asked(url, service, points):
    places = ";".join(f"{lon},{lat}" for lon, lat in points)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"{url}/{service}/v1/driving/{places}"
    ) as reply:
        return reply.read()


def test_the_server_and_the_map_agree_with_osrms_own_routes(cmr, write, url):
    write(sites(POINTS), "sites.csv")
    assert cmr("roads", "sites.csv", "--router", url, "--out", "served.csv").status == 0
    ran = cmr("roads", "sites.csv", "--map", public_data("maps/monaco.osm.pbf"), "--out", "mapped.csv")
    assert ran.status == 0
    assert "Preparing" not in ran.err
    assert np.array_equal(matrix("served.csv"), matrix("mapped.csv"))
    for a, b in ((0, 24), (24, 0), (3, 17)):
        route = json.loads(asked(url, "route", [POINTS[a], POINTS[b]]))["routes"][0]
        assert matrix("served.csv")[a, b] == pytest.approx(route["duration"], abs=1)


def test_its_saved_answer_gives_the_same_times_in_any_order(cmr, write, url):
    write(sites(POINTS[:8]), "sites.csv")
    cmr("roads", "sites.csv", "--router", url, "--out", "travel.csv")
    saved = write(asked(url, "table", POINTS[:9][::-1]), "travel.json")
    instance = cmr_cli.read("sites.csv", travel=saved, start_date="2027-03-01")
    assert 3600 * cmr_cli.travel_times(instance) == pytest.approx(matrix("travel.csv"), abs=0.51)


def test_a_site_off_the_map_is_named(cmr, write, cache):
    write(sites([*POINTS[:3], [7.26, 43.70], [7.25, 43.69]]), "sites.csv")
    ran = cmr("roads", "sites.csv", "--map", public_data("maps/monaco.osm.pbf"), "--out", "travel.csv")
    assert ran.status == 1
    assert "line 5: S3 is " in ran.err
    assert "S4 is " in ran.err
    assert np.isnan(matrix("travel.csv")[3, 4])


def test_a_damaged_map_is_refused_and_a_damaged_cache_is_made_again(cmr, write, tmp_path, monkeypatch):
    monkeypatch.setenv("CMR_CACHE_DIR", str(tmp_path / "cache"))
    write(sites(POINTS[:3]), "sites.csv")
    line, extract = ("roads", "sites.csv", "--out", "travel.csv", "--map"), public_data("maps/monaco.osm.pbf")
    assert "could not prepare" in cmr(*line, write(extract.read_bytes()[:5000], "cut.osm.pbf")).err
    assert not list(tmp_path.glob("cache/maps/*"))
    assert cmr(*line, extract).status == 0
    next(tmp_path.glob("cache/maps/*/*.hsgr")).unlink()
    ran = cmr(*line, extract)
    assert ran.status == 0
    assert "Preparing" in ran.err
