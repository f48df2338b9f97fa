"""The numbers to ring."""

from uuid import UUID

from pydantic import computed_field

from api.schemas.base import View
from services.patients.phone_numbers import tel_uri


class Contact(View):
    id: UUID
    name: str
    relationship: str | None
    phone: str


class ClinicNumbers(View):
    clinic_phone: str | None
    opening_hours: str | None
    emergency_phone: str | None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def clinic_phone_uri(self) -> str | None:
        """A `tel:` link."""
        return self.clinic_phone and tel_uri(self.clinic_phone)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def emergency_phone_uri(self) -> str | None:
        """A `tel:` link."""
        return self.emergency_phone and tel_uri(self.emergency_phone)
