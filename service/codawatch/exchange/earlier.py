"""The recipes that dv/v has been computed with."""

import json
from collections import Counter

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.store import lines
from codawatch.store.series import recipe_settings


class RecipeRow(BaseModel):
    recipe: str
    band: str
    lines: int = Field(description="Curves that were computed with it")
    current: bool = Field(description="The settings in force describe it")
    settings: str = Field(description="JSON")


def recipe_rows(connection: Connection, settings: Settings) -> list[RecipeRow]:
    counts = Counter((line.recipe, line.band) for line in lines.lines_of(connection))
    current = {
        line.recipe for line in lines.series_lines(connection, settings) + lines.combined_lines(connection, settings)
    }
    texts = recipe_settings(connection, (recipe for recipe, _ in counts))
    return [
        RecipeRow(
            recipe=key, band=band, lines=count, current=key in current, settings=json.dumps(texts[key], sort_keys=True)
        )
        for (key, band), count in sorted(counts.items())
    ]
