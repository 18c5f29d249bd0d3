"""Settings of `export`."""

from catalog.settings.section import Section, setting


class ExportSettings(Section):
    """Which events and picks go to tomography, and on what grid."""

    max_quality: int = setting(2, "Worst pick class to keep.", ge=0, le=3)
