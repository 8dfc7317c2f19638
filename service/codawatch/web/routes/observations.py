"""Other observations, to draw beside dv/v."""

from fastapi import APIRouter

router = APIRouter(prefix="/api/v1", tags=["observations"])
