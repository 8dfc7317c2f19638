"""Work out each band's depth sensitivity from the user's layered model."""

from codawatch.config import Settings
from codawatch.config.recipes import digest
from codawatch.errors import InputError
from codawatch.imports.maps.layers import read_layers
from codawatch.results.maps.depths import DEPTHS_NOTE, BandDepth, Depths
from codawatch.science.imaging.depth import Layers, rayleigh_sensitivity
from codawatch.store import runtime
from codawatch.store.database import Database


def update_depths(database: Database, settings: Settings) -> None:
    """Computed once for each model and set of bands."""
    if settings.depth.model is None:
        return
    key = ""
    with database.read() as connection:
        note = runtime.read_note(connection, DEPTHS_NOTE)
    try:
        layers = read_layers(settings.depth.model)
        key = digest([[values.tolist() for values in vars(layers).values()], settings.band_names])
        if note and note.value["key"] == key and not note.value["problem"]:
            return
        found = Depths(bands=[_band_depth(layers, str(entry.band), entry.hz) for entry in settings.bands])
    except InputError as error:
        found = Depths(problem=f"no depths: {str(error).replace(str(settings.depth.model), settings.depth.model.name)}")
    with database.write() as connection:
        runtime.write_note(connection, DEPTHS_NOTE, found.model_dump() | {"key": key})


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
