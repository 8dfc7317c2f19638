"""How well maps place a change, and what they cost. It also draws docs/checkerboard.png."""

import tempfile
import time
from pathlib import Path

import numpy as np
from codawatch.figures.ground import Scene, draw_scene
from codawatch.science.imaging.grid import Grid
from codawatch.science.imaging.transport import Medium, kernel
from matplotlib.figure import Figure

from benchmarks import jobs
from benchmarks.measure import CODAWATCH, cost, table
from tests.support.anomalies import BASELINE_DAYS, CRATER, STATIONS_KM, anomaly_site, blob, random_walk
from tests.support.placing import everywhere, maps_of
from tests.support.sites import day

PLACES = [(2, 0.5), (-2, 2), (0, -2), (-2.5, -1), (1.5, 3), (0, 0)]
UBINAS = {"size_km": [16, 18], "cell_km": 0.5}


def kernels():
    rows, grid, medium = [], Grid(0, 0, 2, 30, 30), Medium()
    for name, b in (("One station", STATIONS_KM[0]), ("A pair 5.8 km apart", STATIONS_KM[4])):
        for time_s in (20, 40):
            found = kernel(grid, STATIONS_KM[0], b, time_s, medium)
            exact = (np.sqrt((1.38 * time_s) ** 2 - np.sum((b - STATIONS_KM[0]) ** 2)) + 5) / 1.38
            turns, spent = np.mean(
                [random_walk(grid, STATIONS_KM[0], b, time_s, medium, seed=n) for n in range(6)], axis=0
            )
            apart = (
                np.abs(found.cells - turns).sum() / found.total_s,
                np.abs(found.cells / found.total_s - spent / time_s).sum(),
            )
            rows.append(
                [
                    name,
                    time_s,
                    f"{found.cells.sum() / time_s:.3f}",
                    f"{found.cells.sum() / exact:.4f}",
                    *(100 * x for x in apart),
                ]
            )
    table(
        "Kernels",
        ["", "t, s", "∫K / t", "∫K / closed form", "Off the walk's scatterings, %", "Scaled to t, off its time, %"],
        rows,
    )


def placing(folder):
    kinds = [("dvv", "transport"), ("scattering", "transport"), ("dvv", "gaussian"), ("dvv", "rays")]
    misses, quiet, uniform = {kind: [] for kind in kinds}, {kind: [] for kind in kinds[:2]}, []
    for seed, (count, place) in enumerate((count, place) for count in (7, 8) for place in PLACES):
        scenes = [
            (blob(place), -3, 0),
            (blob(place), 0, 0.1),
            (blob(place), 0, 0),
            (everywhere, -0.3, 0),
        ]
        config = anomaly_site(folder / f"place{seed}", scenes, count=count, seed=seed, mapped=False)
        wanted = [(int(quantity != "dvv"), quantity, method) for quantity, method in kinds]
        settings, found = maps_of(config, [*wanted, *((2, *kind) for kind in quiet), (3, *kinds[0])])
        for kind, one in zip(kinds, found, strict=False):
            cell = np.nanargmax(one.masked(settings, one.image.values) * (-1 if kind[0] == "dvv" else 1))
            misses[kind].append(np.linalg.norm(one.grid.centres[cell] - one.grid.project(CRATER) - place))
        for kind, one in zip(quiet, found[4:], strict=False):
            quiet[kind].append(
                (
                    np.nanmax(np.abs(one.masked(settings, one.image.values)) / one.image.error),
                    one.peak(settings) is not None,
                )
            )
        uniform.extend(found[-1].image.values[found[-1].resolved(settings)] / -0.3)
    rows = [[*kind, np.median(km), max(km), f"{np.sum(np.array(km) <= 2)} of {len(km)}"] for kind, km in misses.items()]
    table(
        "Placing a simulated anomaly, 7 and 8 stations",
        ["Quantity", "Method", "Median miss, km", "Worst, km", "Within 2 km"],
        rows,
    )
    settings, (clean,) = maps_of(anomaly_site(folder / "clean", scenes[3:], cc=0.9999, mapped=False), [(0, *kinds[0])])
    for name, shares in (("no noise", clean.image.values[clean.resolved(settings)] / -0.3), ("CC 0.93", uniform)):
        low, middle, high = np.percentile(shares, [5, 50, 95])
        print(f"A uniform −0.3 %, {name}: {low:.2f} / {middle:.2f} / {high:.2f} of it in 5 / 50 / 95 % of cells.")
    for (quantity, _), trials in quiet.items():
        largest, named = np.array(trials).T
        print(f"Noise alone, {quantity}: at most {largest.max():.2f} errors; a place named {named.sum():.0f} times.")


def checkerboard(folder):
    def board(side_km):
        return lambda points: np.sign(np.sin(np.pi * points / side_km).prod(axis=1))

    sides, grid = (8, 4), {"size_km": [16, 16], "cell_km": 0.5}
    config = anomaly_site(folder / "board", [(board(km), 1, 0) for km in sides], count=8, mapped=False, maps=grid)
    settings, found = maps_of(config, [(0, "dvv", "transport"), (1, "dvv", "transport")])
    stations, figure = {f"S{n}": km for n, km in enumerate(STATIONS_KM[:8])}, Figure((9, 8), layout="constrained")
    panels = {}
    for side_km, one in zip(sides, found, strict=True):
        truth, resolved = board(side_km)(one.grid.centres), one.resolved(settings)
        likeness = np.corrcoef(truth[resolved], one.image.values[resolved])[0, 1]
        panels[f"Simulated: squares of {side_km} km"] = truth
        panels[f"Recovered from {side_km} km: r = {likeness:.2f}"] = one.masked(settings, one.image.values)
    for axes, (title, values) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        image = draw_scene(axes, Scene(values.reshape(32, 32), 0.5, "", True, CRATER, stations, least_limit=1.2))
        axes.set_title(title)
    figure.colorbar(image, ax=figure.axes, label="dv/v (%); grey is unresolved", shrink=0.6)
    figure.savefig(Path(__file__).parents[1] / "docs" / "checkerboard.png", dpi=90)


def costs(folder):
    config = anomaly_site(folder / "ubinas", [(blob(PLACES[0]), -3, 0.05)], mapped=False, maps=UBINAS)
    spent = []
    for _ in range(2):
        started = time.process_time()
        maps_of(config, [(0, "dvv", None), (0, "scattering", None)])
        spent.append(time.process_time() - started)
    job = jobs.write_job(folder / "light", jobs.write_archive(folder / "sds", components="Z"), (), jobs.ONE_BAND)
    jobs.set_key(job, "maps", "enabled = false")
    correlating = cost(*CODAWATCH, "backfill", cwd=job).cpu_s - cost(*CODAWATCH, "backfill", cwd=job).cpu_s
    fine = anomaly_site(folder / "fine", [(blob(PLACES[0]), -3, 0.05)], mapped=False, maps=UBINAS | {"cell_km": 0.157})
    large = cost(
        *CODAWATCH, "export", "map", "--date", day(BASELINE_DAYS), "--quantity", "scattering", "--config", fine
    )
    rows = [
        ["Both maps, kernels made", spent[0]],
        ["Both maps, kernels cached", spent[1]],
        ["That day's correlations", correlating],
    ]
    table("One band, 21 pairs, 1,152 cells", ["", "CPU, s"], rows)
    print(f"With {102 * 115:,} cells: {large.cpu_s:.1f} s and {large.peak_mib:.0f} MiB, kernels included.")


if __name__ == "__main__":
    kernels()
    with tempfile.TemporaryDirectory() as name:
        for part in (placing, checkerboard, costs):
            part(Path(name))
