"""The version number, which must equal those in blender_manifest.toml and pyproject.toml."""

VERSION = "1.2.0"
