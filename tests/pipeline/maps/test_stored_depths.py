from codawatch.config import load_settings
from codawatch.config.recipes import digest
from codawatch.imports.maps.layers import read_layers
from codawatch.pipeline.maps.depths import update_depths
from codawatch.results.maps.depths import DEPTHS_NOTE, read_depths
from codawatch.store import runtime
from codawatch.store.database import Database

from tests.support.sites import write_settings


def test_depths_of_the_first_method_stay_unless_they_were_wrong(tmp_path):
    (tmp_path / "layers.csv").write_text("top_km,vp_km_s,vs_km_s\n0,2.5,1.4\n1,4.5,2.6\n")
    bands = [{"hz": [0.3, 1.0]}, {"hz": [1.0, 3.0]}]
    settings = load_settings(write_settings(tmp_path, depth={"model": "layers.csv"}, bands=bands))
    layers = [values.tolist() for values in vars(read_layers(settings.depth.model)).values()]
    with Database.open(settings.database_url) as database:
        update_depths(database, settings)
        with database.write() as connection:
            low, high = read_depths(connection, settings).bands
            near = low.model_copy(update={"phase_velocity_km_s": 1.01 * low.phase_velocity_km_s})
            trapped = high.model_copy(update={"quartiles_km": (5.5, 6.1, 6.6)})
            stored = {"bands": [near.model_dump(), trapped.model_dump()], "key": digest([layers, settings.band_names])}
            runtime.write_note(connection, DEPTHS_NOTE, stored)
        update_depths(database, settings)
        with database.read() as connection:
            assert read_depths(connection, settings).bands == [near, high]
