"""The engine that searches over copies, moves and SWAPs."""
