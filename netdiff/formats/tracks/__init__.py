"""Single-particle tracks, from the files of TrackMate and trackpy or from any table."""

from netdiff.formats.tracks.reading import read_tracks

__all__ = ["read_tracks"]
