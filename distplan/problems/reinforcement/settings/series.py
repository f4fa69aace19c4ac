"""Planning over a year of time steps."""

from pydantic import Field

from distplan.core.settings import Settings


class SeriesSettings(Settings):
    profiles: bool = False
    """The plan must also hold in every time step of the table profiles, or else of the profiles
    in the network file. Losses then come from those years, and not from loss_hours."""
    audited_years: int | None = Field(None, ge=1)
    """With profiles, the most years in which the audit solves every time step. Unset: about a
    minute's worth, and always the last."""
