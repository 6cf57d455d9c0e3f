from netdiff._extras import MissingExtraError, require

__all__ = ["MissingExtraError", "require"]
