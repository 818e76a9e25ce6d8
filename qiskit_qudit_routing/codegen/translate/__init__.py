"""Rewrites the plain gates of a routed program, exactly, in those that the device has."""
