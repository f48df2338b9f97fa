"""Air quality, from a home sensor or from Open-Meteo."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from models.base import Base
from models.entries import Entry


class AirReading(Entry):
    __tablename__ = "air_readings"
    __mapper_args__ = {"polymorphic_identity": "air", "polymorphic_load": "selectin"}  # noqa: RUF012

    id: Mapped[UUID] = mapped_column(ForeignKey("entries.id", ondelete="CASCADE"), primary_key=True)
    european_aqi: Mapped[float | None]
    us_aqi: Mapped[float | None]
    pm2_5_ug_m3: Mapped[float | None]
    pm10_ug_m3: Mapped[float | None]
    ozone_ug_m3: Mapped[float | None]
    nitrogen_dioxide_ug_m3: Mapped[float | None]
    pollen_grains_m3: Mapped[float | None]
    temperature_c: Mapped[float | None]
    humidity_percent: Mapped[float | None]


class AirPlace(Base):
    """A square of a tenth of a degree, and when it may next be asked about."""

    __tablename__ = "air_places"

    latitude_tenths: Mapped[int] = mapped_column(primary_key=True)
    longitude_tenths: Mapped[int] = mapped_column(primary_key=True)
    due_at: Mapped[datetime]
