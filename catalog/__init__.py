"""hypocat's application. `Project`, `pick_files` and `HypocatError` are its public interface."""

from catalog.errors import HypocatError
from catalog.project import Project, pick_files

__all__ = ["HypocatError", "Project", "pick_files"]
