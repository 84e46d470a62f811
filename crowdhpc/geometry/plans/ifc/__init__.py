"""Floor plans and stairs from IFC building models."""
