"""The twin of `cpf.localization.Localizer`. It takes that package's maps and settings."""

from cpf.reference.localization.localizer import Localizer

__all__ = ["Localizer"]
