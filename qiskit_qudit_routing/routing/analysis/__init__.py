"""Finds which gates of a basic block commute, merge or cancel, for the engines that plan by that."""
