"""Between pandas and arrays: the time grid, panels, gaps, scaling and remembered rows."""
