"""Adds the stubs and result types, which lie outside this folder, to the client's package."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class AddStubs(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        is_source_archive = (root / "PKG-INFO").exists()  # It already has its copy.
        if not is_source_archive:
            build_data["force_include"][str(root.parent / "proto" / "surefoot")] = "surefoot"
