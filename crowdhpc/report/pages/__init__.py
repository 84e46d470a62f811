"""The report of a run or an ensemble, as one HTML page whose figures plotly.js draws."""
