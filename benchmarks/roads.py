"""How long ``cmr roads`` takes for 1,000 places in Monaco. It needs Python 3.12 and the extra ``roads``."""

import socket
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import osrm

from benchmarks.common import cmr, public_data, report, report_machine

PLACES = 1000


def main(folder: Path) -> None:
    points = np.random.default_rng(0).uniform((7.414, 43.730), (7.424, 43.740), (PLACES, 2))
    rows = (f"S{index},{lon:.6f},{lat:.6f}" for index, (lon, lat) in enumerate(points))
    (sites := folder / "sites.csv").write_text("\n".join(["id,lon,lat", *rows]))

    def seconds(*flags: object) -> str:
        return f"{cmr('roads', sites, '--out', folder / 'travel.csv', *flags, CMR_CACHE_DIR=str(folder)).seconds:.1f}"

    extract = public_data("maps/monaco.osm.pbf")
    times = [["--map, first run", seconds("--map", extract)], ["--map, prepared", seconds("--map", extract)]]
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [Path(osrm.__file__).parent / "bin" / "osrm-routed", next(folder.glob("maps/*")) / "map.osrm"]
    with subprocess.Popen([*command, "--ip", "127.0.0.1", "--port", str(port)], stdout=subprocess.DEVNULL) as server:
        try:
            time.sleep(1)
            times.append(["--router, on this computer", seconds("--router", f"http://127.0.0.1:{port}")])
        finally:
            server.kill()
    report(f"{PLACES:,} places, from start to exit", ["roads from", "seconds"], times)


if __name__ == "__main__":
    report_machine()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
