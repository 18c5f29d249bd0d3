"""The manual's page of settings: `python -m catalog.settings.reference > docs/settings.md`."""

from collections.abc import Iterator

from catalog.settings.file import sections, toml_value
from catalog.settings.relocation import RelocationStage
from catalog.settings.section import Section
from catalog.settings.sources import Region

_INTRODUCTION = """# Settings

Generated from `catalog/settings/`. `hypocat.toml` may set any of these, and an unknown one is
refused. `hypocat settings` prints the values in force.

A default marked *network* follows from the stations' aperture, spacing and sampling rate. `init`
writes those that decide a slice's result into the file, so that they stay as stations are added.
Changing anything in `[waveforms]` but its path, or in `[trigger]`, `[search]`, `[picking]`,
`[location]` or `[magnitude]`, makes every slice due again."""
_LISTED: dict[str, tuple[str, type[Section]]] = {
    "relocation": ("schedule", RelocationStage),
    "stress": ("regions", Region),
}


def reference() -> str:
    lines = [_INTRODUCTION]
    for name, section in sections().items():
        lines += _table(f"[{name}]", section)
        if name in _LISTED:
            key, entry = _LISTED[name]
            lines += _table(f"[[{name}.{key}]]", entry)
    return "\n".join(lines) + "\n"


def _table(heading: str, section: type[Section]) -> Iterator[str]:
    yield f"\n## `{heading}`\n\n{section.__doc__}\n"
    yield "| setting | default | meaning |\n| --- | --- | --- |"
    for key, field in section.model_fields.items():
        if field.json_schema_extra == {"derived": True}:
            default = "*network*"
        else:
            unset = field.is_required() or field.default is None
            default = "" if unset else f"`{toml_value(field.default)}`"
        yield f"| `{key}` | {default} | {(field.description or '').replace('*', '&ast;')} |"


if __name__ == "__main__":
    print(reference(), end="")
