"""Arc-Potentials: for a region, the least budget at which each edge is of any use."""

from typing import TYPE_CHECKING

from surefoot_engine.potentials.files import Job

if TYPE_CHECKING:
    from surefoot_engine.potentials.preprocessor import Preprocessor

__all__ = ["Job", "Preprocessor"]

if not TYPE_CHECKING:  # Building needs the queries, and the queries read what was built.

    def __getattr__(name: str) -> object:
        if name != "Preprocessor":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from surefoot_engine.potentials.preprocessor import Preprocessor

        return Preprocessor
