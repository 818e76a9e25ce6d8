"""Finds which gates of a basic block commute, merge or cancel."""
