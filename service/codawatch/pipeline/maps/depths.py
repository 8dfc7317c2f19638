"""Work out each band's depth sensitivity from the user's layered model."""

import numpy as np

from codawatch.config import Settings
from codawatch.config.recipes import digest
from codawatch.errors import InputError
from codawatch.imports.maps.layers import read_layers
from codawatch.results.maps.depths import DEPTHS_NOTE, BandDepth, Depths
from codawatch.science.imaging.depth import Layers, rayleigh_sensitivity
from codawatch.store import runtime
from codawatch.store.database import Database

_METHOD_REVISION = 2


def update_depths(database: Database, settings: Settings) -> None:
    """Computed once for each model and set of bands."""
    if settings.depth.model is None:
        return
    key = ""
    with database.read() as connection:
        note = runtime.read_note(connection, DEPTHS_NOTE)
    try:
        layers = read_layers(settings.depth.model)
        inputs = [[values.tolist() for values in vars(layers).values()], settings.band_names]
        key = digest([*inputs, _METHOD_REVISION])
        if note and note.value["key"] == key:
            return
        found = _depths(layers, settings)
        if note and note.value["key"] == digest(inputs):
            found = _unless_confirmed(found, Depths.model_validate(note.value))
    except InputError as error:
        found = Depths(problem=f"no depths: {str(error).replace(str(settings.depth.model), settings.depth.model.name)}")
    with database.write() as connection:
        runtime.write_note(connection, DEPTHS_NOTE, found.model_dump() | {"key": key})


def _depths(layers: Layers, settings: Settings) -> Depths:
    """A band that the model cannot answer costs only itself."""
    bands, left_out, reason = [], [], ""
    for entry in settings.bands:
        try:
            bands.append(_band_depth(layers, str(entry.band), entry.hz))
        except InputError as error:
            left_out.append(str(entry.band))
            reason = str(error)
    return Depths(bands=bands, problem=f"no depths for {', '.join(left_out)} Hz: {reason}" if left_out else None)


def _unless_confirmed(found: Depths, stored: Depths) -> Depths:
    """What the first method stored for this model stays, except for a band that it gave a trapped mode's depths."""
    earlier, bands = {one.band: one for one in stored.bands}, []
    for new in found.bands:
        old = earlier.get(new.band, new)
        bands.append(old if np.allclose(old.quartiles_km, new.quartiles_km, rtol=0.1) else new)
    return Depths(bands=bands, problem=found.problem)


def _band_depth(layers: Layers, band: str, hz: tuple[float, float]) -> BandDepth:
    found = rayleigh_sensitivity(layers, hz)
    lower, middle, upper = (float(f"{depth:.2g}") for depth in found.quartiles_km)
    return BandDepth(
        band=band,
        phase_velocity_km_s=round(found.phase_velocity_km_s, 4),
        quartiles_km=(lower, middle, upper),
        depth_km=found.depth_km.round(4).tolist(),
        sensitivity_per_km=found.per_km.round(5).tolist(),
    )
