"""A device: its sites, its gates and their calibration."""
