"""Many runs of one scenario: ensembles and calibration."""
