"""The release, as in blender_manifest.toml and pyproject.toml."""

VERSION = "1.1.0"
