"""hypocat's application. The names exported here are its whole public interface."""

from catalog.errors import HypocatError
from catalog.project import Project
from catalog.standalone import mechanisms_from, pick_files, stress_from

__all__ = ["HypocatError", "Project", "mechanisms_from", "pick_files", "stress_from"]
