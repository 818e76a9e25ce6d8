"""The pipeline, its portfolio of engines, and the analysis and layout that they share."""
