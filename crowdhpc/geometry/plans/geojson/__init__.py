"""Floor plans from GeoJSON, which includes the indoor data of IMDF and OpenStreetMap."""
