"""Floor plans from DXF drawings."""
